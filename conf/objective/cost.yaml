name: cost
