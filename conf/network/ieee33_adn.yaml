# The paper's active distribution network (IV.A-B).
name: ieee33_adn
load_scale: 1.6
default_profile: residential
loads:
  school: [8]
  mall: [14]
  warehouse: [18]
  hospital: [24]
  office: [30]
  hotel: [32]
generators:
  - {profile: wind, bus: [16, 22, 33], rated_kw: 1000, rated_kvar: 484.3}
  - {profile: pv, bus: [4, 10, 15, 24, 28], rated_kw: 200, rated_kvar: 65.7}
