# The posterior of the synthetic survey, whose input is omega_cdm = 0.12, H0 = 68 and logA = 3.04.
# CLASS runs at every step here; Taylor, as in mock_mcmc.yaml, takes a small part of the time.
#   mpirun -n 2 cobaya-run mock_mcmc_class.yaml        (add --resume to continue after an interruption)

theory:
  classy:
    extra_args: {non_linear: none}
  cobaya_pt2loop.PT2Loop:

likelihood:
  cobaya_pt2loop.GalaxyPower:
    data: synthetic  # for a real survey, data: multipoles.txt and covariance: cov.txt
    z: 0.61
    k_max: 0.2  # h/Mpc
    fiducial: {omegam: 0.31, h: 0.676}
    full_bias: false  # the partial model, which made these data; for a real survey, true
    scaled_bias: true  # sample b1 sigma8(z), b2 sigma8(z)^2 and bG2 sigma8(z)^2

params:
  omega_b: 0.02237
  n_s: 0.965
  omega_cdm:
    prior: {min: 0.10, max: 0.14}
    ref: {dist: norm, loc: 0.12, scale: 0.002}
    proposal: 0.003
    latex: \omega_\mathrm{cdm}
  H0:
    prior: {min: 63, max: 73}
    ref: {dist: norm, loc: 68, scale: 0.3}
    proposal: 0.4
    latex: H_0
  logA:
    prior: {min: 2.4, max: 3.6}
    ref: {dist: norm, loc: 3.04, scale: 0.03}
    proposal: 0.04
    latex: \ln(10^{10} A_\mathrm{s})
    drop: true
  A_s: {value: "lambda logA: 1e-10 * np.exp(logA)", derived: false}
  b1s8: {prior: {min: 0.5, max: 2}, ref: 1.2, proposal: 0.015, latex: b_1 \sigma_8(z)}
  b2s8: {prior: {dist: norm, loc: 0, scale: 0.4}, ref: -0.2, proposal: 0.2, latex: b_2 \sigma_8^2(z)}
  bG2s8: {prior: {dist: norm, loc: 0, scale: 0.4}, ref: -0.1, proposal: 0.1, latex: 'b_{G_2} \sigma_8^2(z)'}
  sigma8: {latex: \sigma_8}
  Omega_m: {latex: '\Omega_\mathrm{m}'}
  b1: {latex: b_1}

sampler:
  mcmc:
    Rminus1_stop: 0.05
    drag: true  # many steps in the bias for each run of CLASS
    # A proposal matrix that a run with Taylor learnt. `covmat` may also name a .covmat file.
    covmat_params: [omega_cdm, H0, logA, b1s8, b2s8, bG2s8]
    covmat:
      - [ 1.681e-05,  1.464e-03, -1.528e-04,  9.902e-05,  4.125e-04,  9.954e-05]
      - [ 1.464e-03,  3.810e-01, -1.595e-02,  9.165e-03,  4.736e-02, -1.644e-03]
      - [-1.528e-04, -1.595e-02,  3.886e-03, -1.130e-03, -6.150e-03, -2.872e-04]
      - [ 9.902e-05,  9.165e-03, -1.130e-03,  7.554e-04,  4.439e-03,  1.109e-04]
      - [ 4.125e-04,  4.736e-02, -6.150e-03,  4.439e-03,  7.869e-02,  1.303e-02]
      - [ 9.954e-05, -1.644e-03, -2.872e-04,  1.109e-04,  1.303e-02,  1.934e-02]
    learn_proposal_Rminus1_max: 0.1  # keep it until the chains know better

output: output/mock_mcmc_class
