name: sizing
buses: null
hours: 4
start: null
end: null
