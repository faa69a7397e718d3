name: day_ahead
days: 1
