model: EMH DIZ
match: {manufacturer: EMH, medium: electricity}
evidence: One source
protocol: mbus

# The meter sends no sum of its tariffs.
values:
  energy: {sum: [energy_tariff*]}

example:
  frame: "681D1D6808017221436587A8150002010000008C1004002001008C2004450300004416"
  values:
    energy: 123.45
