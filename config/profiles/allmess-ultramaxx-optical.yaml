model: Allmess UltraMaxx through an optical head
evidence: A published recipe for its optical port
protocol: mbus
wake_up: alternating
wake_up_length: 1056

example:
  frame: "681515680800722143658792260104010000000406881300002D16"
  values:
    energy: 5000
