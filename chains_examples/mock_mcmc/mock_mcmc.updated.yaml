theory:
  cobaya_pt2loop.Taylor:
    boltzmann:
      classy:
        extra_args:
          non_linear: none
    ranges:
      omega_cdm:
      - 0.1
      - 0.14
      H0:
      - 63
      - 73
    tolerance: 0.001
    max_order: 5
    speed: 3000
    stop_at_error: true
    renames: null
    version: 0.1.0
    input_params:
    - omega_b
    - n_s
    - omega_cdm
    - H0
    - A_s
    output_params:
    - sigma8
    - Omega_m
  cobaya_pt2loop.PT2Loop:
    cutoff:
      scale: 10
      power: 4
    speed: 100
    stop_at_error: true
    version: 0.1.0
    input_params: []
    output_params: []
likelihood:
  cobaya_pt2loop.GalaxyPower:
    data: synthetic
    covariance: null
    z: 0.61
    k_max: 0.3
    fiducial:
      omegam: 0.31
      h: 0.676
    path: null
    units: h/Mpc
    ells: null
    k_min: 0.0
    mocks: null
    n_mocks: null
    bin_width: null
    bin_edges: null
    window: null
    window_k: null
    window_ells:
    - 0
    - 2
    - 4
    window_k_max: null
    loops: 2
    full_bias: true
    resum: true
    nbar: 0.0003
    priors: null
    determinant: true
    scaled_bias: true
    suffix: null
    speed: 2000
    type: []
    stop_at_error: false
    version: null
    input_params:
    - b1s8
    - b2s8
    - bG2s8
    output_params:
    - b1
params:
  omega_b:
    value: 0.02237
  n_s:
    value: 0.965
  omega_cdm:
    prior:
      min: 0.1
      max: 0.14
    latex: \omega_\mathrm{cdm}
  H0:
    prior:
      min: 63
      max: 73
    latex: H_0
  logA:
    prior:
      min: 2.4
      max: 3.6
    latex: \ln(10^{10} A_\mathrm{s})
    drop: true
  A_s:
    value: 'lambda logA: 1e-10 * np.exp(logA)'
    derived: false
  b1s8:
    prior:
      min: 0.5
      max: 2
    latex: b_1 \sigma_8(z)
  b2s8:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    latex: b_2 \sigma_8^2(z)
  bG2s8:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    latex: b_{G_2} \sigma_8^2(z)
  sigma8:
    latex: \sigma_8
    derived: true
  Omega_m:
    latex: \Omega_\mathrm{m}
    derived: true
  b1:
    latex: b_1
    derived: true
sampler:
  mcmc:
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 200d
    covmat:
    - - 1.0432932227407806e-05
      - 0.0009307825579096123
      - -0.00010422901845603365
      - 5.535388383178445e-05
      - 0.00014532714456121036
      - -0.00012636404654957356
    - - 0.0009307825579096123
      - 0.259654631190947
      - -0.013250405032625739
      - 0.005669582049453239
      - 0.018822737832274505
      - -0.027249728417442737
    - - -0.00010422901845603365
      - -0.013250405032625739
      - 0.0038420860204345505
      - -0.0009355956211604742
      - -0.0040908416145793896
      - 0.006110920348145784
    - - 5.535388383178445e-05
      - 0.005669582049453239
      - -0.0009355956211604742
      - 0.0004341263946540575
      - 0.0017020038975669477
      - -0.0022956372892653683
    - - 0.00014532714456121036
      - 0.018822737832274505
      - -0.0040908416145793896
      - 0.0017020038975669477
      - 0.09509975886129442
      - 0.03812077492029323
    - - -0.00012636404654957356
      - -0.027249728417442737
      - 0.006110920348145784
      - -0.0022956372892653683
      - 0.03812077492029323
      - 0.06932651366558067
    covmat_params:
    - omega_cdm
    - H0
    - logA
    - b1s8
    - b2s8
    - bG2s8
    proposal_scale: 1.9
    output_every: 10s
    learn_every: 40d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 0.5
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: .inf
    Rminus1_stop: 0.01
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: true
    oversample_power: 0.4
    oversample_thin: true
    drag: false
    blocking:
    - - 1
      - - omega_cdm
        - H0
        - logA
    - - 3
      - - b1s8
        - b2s8
        - bG2s8
    callback_function: null
    callback_every: null
    seed: null
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: mock_mcmc
version: 3.6.2
