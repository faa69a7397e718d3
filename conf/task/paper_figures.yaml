name: paper_figures
figures: [2, 4, 11, 12]
pack_sizes: [10, 100, 1000, 10000]
samples: 2000000
