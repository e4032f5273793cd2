model: Diehl Sharky 775 through an optical head
evidence: A published recipe for its optical port
protocol: mbus
wake_up: alternating
wake_up_length: 720
link_reset: false
