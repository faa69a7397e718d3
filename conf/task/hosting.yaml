name: hosting
buses: null
profile: pv
power_factor: 1.0
with_battery: false
start: null
end: null
