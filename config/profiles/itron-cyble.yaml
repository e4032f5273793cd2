model: Itron Cyble
match: {manufacturer: ACW, medium: [water, cold_water, warm_water, hot_water, gas], has: volume_x7f}
evidence: One source
protocol: mbus

names:
  - {key: volume_x7f*, as: volume_backward}

example:
  frame: "681C1C680801722143658777041407010000000413E8FD000004937F78000000EC16"
  values:
    volume: 65
    volume_backward: 0.12
