theory:
  cobaya_pt2loop.Taylor:
    boltzmann:
      classy:
        extra_args:
          non_linear: none
          N_ncdm: 1
          m_ncdm: 0.06
          N_ur: 2.0308
    ranges:
      omega_b:
      - 0.0207
      - 0.0246
      omega_cdm:
      - 0.095
      - 0.165
      H0:
      - 63
      - 75
    tolerance: 0.001
    max_order: 5
    speed: 3000
    stop_at_error: true
    renames: null
    version: 0.1.0
    input_params:
    - n_s
    - omega_b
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
  ngc_z1:
    data: pk_boss_ngc_z1_fkp.txt
    covariance: cov_ngc_z1.txt
    z: 0.38
    k_max: 0.2
    fiducial:
      omegam: 0.31
      h: 0.676
    path: boss
    units: h/Mpc
    ells: null
    k_min: 0.0
    mocks: null
    n_mocks: 2048
    bin_width: 0.005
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
    nbar: 0.00029
    priors: null
    determinant: true
    scaled_bias: true
    suffix: _ngc_z1
    speed: 2000
    type: []
    stop_at_error: false
    version: null
    class: cobaya_pt2loop.GalaxyPower
    input_params:
    - b1s8_ngc_z1
    - b2s8_ngc_z1
    - bG2s8_ngc_z1
    output_params: []
  sgc_z1:
    data: pk_boss_sgc_z1_fkp.txt
    covariance: cov_sgc_z1.txt
    z: 0.38
    k_max: 0.2
    fiducial:
      omegam: 0.31
      h: 0.676
    path: boss
    units: h/Mpc
    ells: null
    k_min: 0.0
    mocks: null
    n_mocks: 2048
    bin_width: 0.005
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
    nbar: 0.00029
    priors: null
    determinant: true
    scaled_bias: true
    suffix: _sgc_z1
    speed: 2000
    type: []
    stop_at_error: false
    version: null
    class: cobaya_pt2loop.GalaxyPower
    input_params:
    - b1s8_sgc_z1
    - b2s8_sgc_z1
    - bG2s8_sgc_z1
    output_params: []
  ngc_z3:
    data: pk_boss_ngc_z3_fkp.txt
    covariance: cov_ngc_z3.txt
    z: 0.61
    k_max: 0.2
    fiducial:
      omegam: 0.31
      h: 0.676
    path: boss
    units: h/Mpc
    ells: null
    k_min: 0.0
    mocks: null
    n_mocks: 2048
    bin_width: 0.005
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
    nbar: 0.0002
    priors: null
    determinant: true
    scaled_bias: true
    suffix: _ngc_z3
    speed: 2000
    type: []
    stop_at_error: false
    version: null
    class: cobaya_pt2loop.GalaxyPower
    input_params:
    - b1s8_ngc_z3
    - b2s8_ngc_z3
    - bG2s8_ngc_z3
    output_params: []
  sgc_z3:
    data: pk_boss_sgc_z3_fkp.txt
    covariance: cov_sgc_z3.txt
    z: 0.61
    k_max: 0.2
    fiducial:
      omegam: 0.31
      h: 0.676
    path: boss
    units: h/Mpc
    ells: null
    k_min: 0.0
    mocks: null
    n_mocks: 2048
    bin_width: 0.005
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
    nbar: 0.0002
    priors: null
    determinant: true
    scaled_bias: true
    suffix: _sgc_z3
    speed: 2000
    type: []
    stop_at_error: false
    version: null
    class: cobaya_pt2loop.GalaxyPower
    input_params:
    - b1s8_sgc_z3
    - b2s8_sgc_z3
    - bG2s8_sgc_z3
    output_params: []
params:
  n_s:
    value: 0.9649
  omega_b:
    prior:
      dist: norm
      loc: 0.02268
      scale: 0.00038
    ref:
      dist: norm
      loc: 0.02268
      scale: 0.0002
    proposal: 0.0004
    latex: \omega_\mathrm{b}
  omega_cdm:
    prior:
      min: 0.095
      max: 0.165
    ref:
      dist: norm
      loc: 0.125
      scale: 0.003
    proposal: 0.005
    latex: \omega_\mathrm{cdm}
  H0:
    prior:
      min: 63
      max: 75
    ref:
      dist: norm
      loc: 68.5
      scale: 0.5
    proposal: 0.8
    latex: H_0
  logA:
    prior:
      min: 1.8
      max: 3.8
    ref:
      dist: norm
      loc: 2.75
      scale: 0.05
    proposal: 0.1
    latex: \ln(10^{10} A_\mathrm{s})
    drop: true
  A_s:
    value: 'lambda logA: 1e-10 * np.exp(logA)'
    derived: false
  b1s8_ngc_z1:
    prior:
      min: 0.5
      max: 2
    ref: 1.25
    proposal: 0.03
  b2s8_ngc_z1:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: -0.1
    proposal: 0.25
  bG2s8_ngc_z1:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: 0
    proposal: 0.12
  b1s8_sgc_z1:
    prior:
      min: 0.5
      max: 2
    ref: 1.25
    proposal: 0.03
  b2s8_sgc_z1:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: -0.1
    proposal: 0.25
  bG2s8_sgc_z1:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: 0
    proposal: 0.12
  b1s8_ngc_z3:
    prior:
      min: 0.5
      max: 2
    ref: 1.25
    proposal: 0.03
  b2s8_ngc_z3:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: -0.1
    proposal: 0.25
  bG2s8_ngc_z3:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: 0
    proposal: 0.12
  b1s8_sgc_z3:
    prior:
      min: 0.5
      max: 2
    ref: 1.25
    proposal: 0.03
  b2s8_sgc_z3:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: -0.1
    proposal: 0.25
  bG2s8_sgc_z3:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
    ref: 0
    proposal: 0.12
  sigma8:
    latex: \sigma_8
    derived: true
  Omega_m:
    latex: \Omega_\mathrm{m}
    derived: true
sampler:
  mcmc:
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 40d
    covmat: null
    covmat_params: null
    proposal_scale: 2.4
    output_every: 60s
    learn_every: 40d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 2.0
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: .inf
    Rminus1_stop: 0.02
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: false
    oversample_power: 0.85
    oversample_thin: true
    drag: false
    blocking:
    - - 1
      - - omega_b
        - omega_cdm
        - H0
        - logA
    - - 3
      - - b1s8_ngc_z3
        - b2s8_ngc_z3
        - bG2s8_ngc_z3
    - - 4
      - - b1s8_sgc_z1
        - b2s8_sgc_z1
        - bG2s8_sgc_z1
    - - 6
      - - b1s8_ngc_z1
        - b2s8_ngc_z1
        - bG2s8_ngc_z1
    - - 11
      - - b1s8_sgc_z3
        - b2s8_sgc_z3
        - bG2s8_sgc_z3
    callback_function: null
    callback_every: null
    seed: null
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: boss
version: 3.6.2
