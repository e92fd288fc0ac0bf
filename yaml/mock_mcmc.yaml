# The posterior of the synthetic survey, whose input is omega_cdm = 0.12, H0 = 68 and logA = 3.04.
#   pt2loop fit mock_mcmc.yaml        or        mpirun -n 2 pt2loop fit mock_mcmc.yaml
# cobaya-run takes it too, and is slower.

theory:
  cobaya_pt2loop.Taylor:  # runs CLASS only at the first start
    boltzmann: {classy: {extra_args: {non_linear: none}}}
    ranges: {omega_cdm: [0.10, 0.14], H0: [63, 73]}
  cobaya_pt2loop.PT2Loop:

likelihood:
  cobaya_pt2loop.GalaxyPower:
    data: synthetic  # for a real survey, data: multipoles.txt and covariance: cov.txt
    z: 0.61
    k_max: 0.3  # h/Mpc
    fiducial: {omegam: 0.31, h: 0.676}
    full_bias: true  # the complete two-loop model
    scaled_bias: true  # sample b1 sigma8(z), b2 sigma8(z)^2 and bG2 sigma8(z)^2

params:
  omega_b: 0.02237
  n_s: 0.965
  omega_cdm: {prior: {min: 0.10, max: 0.14}, latex: '\omega_\mathrm{cdm}'}
  H0: {prior: {min: 63, max: 73}, latex: H_0}
  logA: {prior: {min: 2.4, max: 3.6}, latex: '\ln(10^{10} A_\mathrm{s})', drop: true}
  A_s: {value: "lambda logA: 1e-10 * np.exp(logA)", derived: false}
  b1s8: {prior: {min: 0.5, max: 2}, latex: b_1 \sigma_8(z)}
  b2s8: {prior: {dist: norm, loc: 0, scale: 0.4}, latex: b_2 \sigma_8^2(z)}
  bG2s8: {prior: {dist: norm, loc: 0, scale: 0.4}, latex: 'b_{G_2} \sigma_8^2(z)'}
  sigma8: {latex: \sigma_8}
  Omega_m: {latex: '\Omega_\mathrm{m}'}
  b1: {latex: b_1}

sampler:
  mcmc:
    Rminus1_stop: 0.01

output: output/mock_mcmc
