theory:
  classy:
    path: null
    speed: 0.2
    stop_at_error: false
    extra_args:
      non_linear: none
    ignore_obsolete: false
    renames:
      As: A_s
      ns: n_s
      nrun: alpha_s
      nrunrun: beta_s
      nt: n_t
      ntrun: alpha_t
      rdrag: rs_drag
      omegak: Omega_k
      omegal: Omega_Lambda
      w: w0_fld
      wa: wa_fld
      omegabh2: omega_b
      omegab: Omega_b
      omegach2: omega_cdm
      omegac: Omega_cdm
      omegam: Omega_m
      omegan: Omega_nu
      tau: tau_reio
      zrei: z_reio
      deltazrei: reionization_width
      helium_redshift: helium_fullreio_redshift
      helium_delta_redshift: helium_fullreio_width
      yhe: YHe
      yheused: YHe
    version: v3.4.1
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
    input_params:
    - H0
    output_params: []
likelihood:
  cobaya_pt2loop.GalaxyPower:
    data: synthetic
    covariance: null
    z: 0.61
    k_max: 0.2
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
    renames:
    - omegabh2
  n_s:
    value: 0.965
    renames:
    - ns
  omega_cdm:
    prior:
      min: 0.1
      max: 0.14
    ref:
      dist: norm
      loc: 0.12
      scale: 0.002
    proposal: 0.003
    latex: \omega_\mathrm{cdm}
    renames:
    - omegach2
  H0:
    prior:
      min: 63
      max: 73
    ref:
      dist: norm
      loc: 68
      scale: 0.3
    proposal: 0.4
    latex: H_0
  logA:
    prior:
      min: 2.4
      max: 3.6
    ref:
      dist: norm
      loc: 3.04
      scale: 0.03
    proposal: 0.04
    latex: \ln(10^{10} A_\mathrm{s})
    drop: true
  A_s:
    value: 'lambda logA: 1e-10 * np.exp(logA)'
    derived: false
    renames:
    - As
  b1s8:
    prior:
      min: 0.5
      max: 2
    ref: 1.2
    proposal: 0.015
    latex: b_1 \sigma_8(z)
  b2s8:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: -0.2
    proposal: 0.2
    latex: b_2 \sigma_8^2(z)
  bG2s8:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: -0.1
    proposal: 0.1
    latex: b_{G_2} \sigma_8^2(z)
  sigma8:
    latex: \sigma_8
    derived: true
  Omega_m:
    latex: \Omega_\mathrm{m}
    derived: true
    renames:
    - omegam
  b1:
    latex: b_1
    derived: true
sampler:
  mcmc:
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 40d
    covmat:
    - - 1.681e-05
      - 0.001464
      - -0.0001528
      - 9.902e-05
      - 0.0004125
      - 9.954e-05
    - - 0.001464
      - 0.381
      - -0.01595
      - 0.009165
      - 0.04736
      - -0.001644
    - - -0.0001528
      - -0.01595
      - 0.003886
      - -0.00113
      - -0.00615
      - -0.0002872
    - - 9.902e-05
      - 0.009165
      - -0.00113
      - 0.0007554
      - 0.004439
      - 0.0001109
    - - 0.0004125
      - 0.04736
      - -0.00615
      - 0.004439
      - 0.07869
      - 0.01303
    - - 9.954e-05
      - -0.001644
      - -0.0002872
      - 0.0001109
      - 0.01303
      - 0.01934
    covmat_params:
    - omega_cdm
    - H0
    - logA
    - b1s8
    - b2s8
    - bG2s8
    proposal_scale: 2.4
    output_every: 60s
    learn_every: 40d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 0.1
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: .inf
    Rminus1_stop: 0.05
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: true
    oversample_power: 0.4
    oversample_thin: true
    drag: true
    blocking:
    - - 1
      - - omega_cdm
        - H0
        - logA
    - - 6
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
output: mock_mcmc_class
version: 3.6.2
