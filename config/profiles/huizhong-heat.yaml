model: Huizhong heat meters
evidence: One source
protocol: cjt188
type: heat
address_order: high_first

example:
  frame: "682000000012345678812E901F000000100005503412000550020000170042000035009800002C006500004500001200073008150126200000A516"
  values:
    energy: 1234.5
