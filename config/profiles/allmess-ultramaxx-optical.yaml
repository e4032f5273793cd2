model: Allmess UltraMaxx through an optical head
evidence: A published recipe for its optical port
protocol: mbus
wake_up: alternating
wake_up_length: 1056
