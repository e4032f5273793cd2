model: A radio meter behind an Elvaco CMeX50
evidence: Elvaco's manual
protocol: mbus

# The header shows the radio meter's maker, so no match can tell that a receiver is in between.
values:
  signal_level: {scale: 2, offset: -130}

example:
  frame: "68191968080172214365872D4D0107010000000413E803000001FD711EDD16"
  values:
    signal_level: -70
