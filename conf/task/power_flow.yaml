name: power_flow
series: null
start: null
end: null
