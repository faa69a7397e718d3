app_name: migwo
header: ""
footer: ""
template: |
  migwo schedules batteries on a distribution feeder, and helps to plan them.

  Usage: migwo [-m] [key=value ...]
         migwo summarize FOLDER    rebuild a sweep's table and report
         migwo --version

  Choose (the first is the default):
    task        day_ahead, soc0, year, siting, sizing, hosting, power_flow,
                benchmark, paper_figures
    network     ieee33_adn (the paper's), ieee33, file (a table, MATPOWER, pandapower, OpenDSS)
    objective   loss, energy, cost, peak
    optimizer   migwo, gwo, exact, newton, custom (with optimizer.function=MODULE.NAME)
    experiment  none; or paper_day, paper_soc0, paper_year, paper_benchmarks, paper_method
    device      auto, cpu, cuda, cuda:N
    hydra/launcher  basic, joblib, ray, submitit_local, submitit_slurm (with -m)

  Examples:
    migwo                                       the day of highest load, on modelled profiles
    migwo date=2023-12-24 battery.soc0=0.35 profiles.path=my_year.csv
    migwo optimizer=gwo optimizer.population=700 optimizer.iterations=50 seed=1
    migwo network=file network.path=case69.m battery.bus=61
    migwo optimizer=newton 'battery.bus=[14,30]' objective=cost prices.path=prices.csv
    migwo task=year 'task.soc0=[0.2,0.35]' task.start=2023-06-01 task.end=2023-06-30
    migwo task=year forecast.source=persistence optimizer=exact
    migwo task=siting objective=cost prices.path=prices.csv economics.cost_per_kwh=250
    migwo task=sizing 'task.buses=[13,30]' task.start=2023-07-12 task.end=2023-07-13
    migwo task=hosting task.profile=pv task.start=2023-04-01 task.end=2023-04-03
    migwo task=power_flow network=ieee33
    migwo task=benchmark 'task.functions=[F1,F8]' task.runs=5
    migwo experiment=paper_day
    migwo -m optimizer=gwo,migwo 'seed=range(20)'

  Main settings:
    date=YYYY-MM-DD  seed=0  profiles.path=FILE  prices.path=FILE  network.path=FILE
    battery.bus  .capacity_kwh=1000  .power_kw=250  .soc0=0.5  .reactive_power=false
    forecast.source=perfect|persistence|file  .scenarios=0
    economics.cost_per_kwh  .cost_per_kw  .life_years=15  .discount_rate=0.07
    'report.formats=[png,pdf,svg]'  hydra.run.dir=FOLDER

  `migwo --cfg job` prints every setting, and docs/settings.md explains them.
  `--config-dir FOLDER` adds your own configs. `--hydra-help` lists Hydra's other flags.
