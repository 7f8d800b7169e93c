# Your names, as Home Assistant knows them. An alias is one more entry.
area: [kitchen, living room, bedroom, garage]
floor: [upstairs, downstairs]
name:
  light: [kitchen light, desk lamp]
  fan: [bedroom fan]
  cover: [garage door]
  lock: [front door]
  climate: [thermostat]
  media_player: [TV]
