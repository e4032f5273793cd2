model: Diehl Sharky 775 through an optical head
evidence: A published recipe for its optical port
protocol: mbus
wake_up: alternating
wake_up_length: 720
link_reset: false

example:
  frame: "68151568080072214365872423010401000000040688130000BC16"
  values:
    energy: 5000
