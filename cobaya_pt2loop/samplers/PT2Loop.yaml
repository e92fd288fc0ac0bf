# Every P_lin in a loop is multiplied by exp(-(q/scale)^power). The scale is in h/Mpc,
# whatever units a likelihood uses. `power: .inf` is a sharp cut.
cutoff:
  scale: 10
  power: 4
# Evaluations per second
speed: 100
stop_at_error: True
