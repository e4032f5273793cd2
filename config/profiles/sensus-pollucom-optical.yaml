model: Sensus PolluCom through an optical head
evidence: A published recipe for its optical port
protocol: mbus
wake_up: alternating
wake_up_length: 530
# The meter rations its reads to spare the battery.
min_spacing: 45m

example:
  frame: "6815156808007221436587184E010401000000040688130000DB16"
  values:
    energy: 5000
