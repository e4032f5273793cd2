model: Water meters with addresses from 7833
match: {address_prefix: "7833", lacks: energy}
evidence: One source
protocol: cjt188

# They may be read with 1F 90, and still take the valve as A0 17.
write_di_order: high_first

example:
  frame: "68107856341200337881161F9000504500002C004000002C0730081501262000004516"
  values:
    volume: 45.5
