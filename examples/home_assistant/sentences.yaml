intents:
  Switch:
    data:
      - sentences:
          - "(turn|switch) {state} [the] {room} light[s]"
          - "[(turn|switch) the] {room} light[s] {state}"
          - "lights {state}"
  Dim:
    data:
      - sentences:
          - "(set|dim) [the] {room} light[s] to {brightness} percent"
  Timer:
    data:
      - sentences:
          - "(set|start) a timer for {minutes} minute[s]"
  Unlock:
    data:
      - sentences:
          - "unlock the {door} door"

lists:
  state:
    values: ["on", "off"]
  room:
    values:
      - kitchen
      - bedroom
      - in: (living room|lounge)
        out: lounge
  door:
    values: [front, back]
  brightness:
    range: {from: 0, to: 100, step: 5}
  minutes:
    range: {from: 1, to: 120}

skip_words: [please]
