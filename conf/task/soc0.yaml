name: soc0
soc0: null  # 0.2, 0.35, 0.5, 0.65, 0.8 and 0.95, or battery.soc0 if that is set
