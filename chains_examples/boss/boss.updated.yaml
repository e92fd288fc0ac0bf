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
    input_params: []
    output_params: []
likelihood:
  ngc_z1:
    data: pk_boss_ngc_z1_fkp.txt
    covariance: cov_ngc_z1.txt
    z: 0.38
    k_max: 0.3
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
    full_bias: true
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
    k_max: 0.3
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
    full_bias: true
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
    k_max: 0.3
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
    full_bias: true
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
    k_max: 0.3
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
    full_bias: true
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
    latex: \omega_\mathrm{b}
  omega_cdm:
    prior:
      min: 0.095
      max: 0.165
    latex: \omega_\mathrm{cdm}
  H0:
    prior:
      min: 63
      max: 75
    latex: H_0
  logA:
    prior:
      min: 1.8
      max: 3.8
    latex: \ln(10^{10} A_\mathrm{s})
    drop: true
  A_s:
    value: 'lambda logA: 1e-10 * np.exp(logA)'
    derived: false
  b1s8_ngc_z1:
    prior:
      min: 0.5
      max: 2
  b2s8_ngc_z1:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
  bG2s8_ngc_z1:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
  b1s8_sgc_z1:
    prior:
      min: 0.5
      max: 2
  b2s8_sgc_z1:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
  bG2s8_sgc_z1:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
  b1s8_ngc_z3:
    prior:
      min: 0.5
      max: 2
  b2s8_ngc_z3:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
  bG2s8_ngc_z3:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
  b1s8_sgc_z3:
    prior:
      min: 0.5
      max: 2
  b2s8_sgc_z3:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
  bG2s8_sgc_z3:
    prior:
      dist: norm
      loc: 0
      scale: 0.4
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
    max_tries: 200d
    covmat:
    - - 1.430624226982113e-07
      - 2.904253083912412e-07
      - 0.00010546951114672807
      - -8.419515853314513e-07
      - 6.430202020663588e-08
      - 2.939259508601458e-09
      - 1.0896200062682963e-07
      - 1.0031841403813745e-07
      - -9.339861003637721e-08
      - 1.2721690355519305e-07
      - 5.908004480385453e-08
      - -4.461622976887168e-07
      - -2.7930342604280983e-08
      - 1.652458407838437e-07
      - -1.4782594311577439e-08
      - -2.669334051682241e-08
    - - 2.904253083912412e-07
      - 2.4737190306313745e-05
      - 0.0033273889517791496
      - -0.0002548428607327093
      - 8.909277958994279e-05
      - 1.2187387554376456e-05
      - 5.308792378298416e-05
      - 7.944230881574555e-05
      - 6.47804368534357e-05
      - 2.3809441160828776e-05
      - 0.00010269581774406866
      - 0.0002701915834473902
      - 5.8872048894778297e-05
      - 7.740960243613394e-05
      - 7.030633487363665e-05
      - -1.0324342905982866e-05
    - - 0.00010546951114672807
      - 0.0033273889517791496
      - 1.453732047146011
      - -0.042015111056109715
      - 0.011279654682415366
      - 0.00876929730342514
      - -0.01576295598187514
      - 0.011958233990263521
      - 0.00435882838081656
      - -0.001118263210143321
      - 0.014945489989640865
      - 0.010078730291040314
      - 0.010030540913463427
      - 0.006298314404577443
      - 0.013631235693279157
      - -0.0140930602374128
    - - -8.419515853314513e-07
      - -0.0002548428607327093
      - -0.042015111056109715
      - 0.010387694827042717
      - -0.0014807819470061096
      - -0.002771329809872857
      - 0.005432592530163739
      - -0.0012630724402153451
      - -0.0026634466965737417
      - 0.002367320983709007
      - -0.0016648825245492932
      - -0.008325853525066967
      - 0.0005701709317303885
      - -0.0012199821325963095
      - -0.0017538729121557588
      - 0.002093277630362796
    - - 6.430202020663588e-08
      - 8.909277958994279e-05
      - 0.011279654682415366
      - -0.0014807819470061096
      - 0.0008933115555620425
      - 0.0017062221082898555
      - -0.00322473272589475
      - 0.00032152783429621084
      - 0.00038537310657616635
      - -9.737813382388943e-05
      - 0.00041879408271879606
      - 0.001414799233599009
      - 0.0001295214517186147
      - 0.0003169182599775843
      - 0.0003281333410353783
      - -0.000169234163846139
    - - 2.939259508601458e-09
      - 1.2187387554376456e-05
      - 0.00876929730342514
      - -0.002771329809872857
      - 0.0017062221082898555
      - 0.10919488779141785
      - 0.029242215687680075
      - 0.00019281132619443852
      - 0.0006840132654089889
      - -0.0008881051220222378
      - 0.00025768523522270797
      - 0.00187938007356433
      - -0.00035997086748205926
      - 0.00016107427855470674
      - 0.0003981041797641634
      - -0.0007299908564781547
    - - 1.0896200062682963e-07
      - 5.308792378298416e-05
      - -0.01576295598187514
      - 0.005432592530163739
      - -0.00322473272589475
      - 0.029242215687680075
      - 0.09786923318974879
      - -0.0001803715556012254
      - -0.0012919522555859925
      - 0.0020984782930990142
      - -0.0002484616978520365
      - -0.0031508341228209764
      - 0.0009865520742535527
      - -8.001538318018605e-05
      - -0.0006898724240026498
      - 0.001688307821968394
    - - 1.0031841403813745e-07
      - 7.944230881574555e-05
      - 0.011958233990263521
      - -0.0012630724402153451
      - 0.00032152783429621084
      - 0.00019281132619443852
      - -0.0001803715556012254
      - 0.0010655765695123005
      - 0.0024382632382444537
      - 0.00040711614151889454
      - 0.0003707930701523293
      - 0.001158226466475965
      - 0.00013163335045550964
      - 0.0002708308077492196
      - 0.0002917763846380487
      - -0.0001574814388997314
    - - -9.339861003637721e-08
      - 6.47804368534357e-05
      - 0.00435882838081656
      - -0.0026634466965737417
      - 0.00038537310657616635
      - 0.0006840132654089889
      - -0.0012919522555859925
      - 0.0024382632382444537
      - 0.11282738417958563
      - 0.032271506095749296
      - 0.0004206366873634588
      - 0.0023348583610891876
      - -0.0001705512083437866
      - 0.0003398644870008181
      - 0.00042809464581759294
      - -0.0004695518201990535
    - - 1.2721690355519305e-07
      - 2.3809441160828776e-05
      - -0.001118263210143321
      - 0.002367320983709007
      - -9.737813382388943e-05
      - -0.0008881051220222378
      - 0.0020984782930990142
      - 0.00040711614151889454
      - 0.032271506095749296
      - 0.09527725404264568
      - -0.0001006077175829955
      - -0.00155125505895453
      - 0.00045422469113794037
      - -5.8122181629459055e-05
      - -0.00027992386598607794
      - 0.0006756711490372128
    - - 5.908004480385453e-08
      - 0.00010269581774406866
      - 0.014945489989640865
      - -0.0016648825245492932
      - 0.00041879408271879606
      - 0.00025768523522270797
      - -0.0002484616978520365
      - 0.0003707930701523293
      - 0.0004206366873634588
      - -0.0001006077175829955
      - 0.0009171723728699725
      - 0.004740044187453197
      - 0.002502436219015094
      - 0.00035438513296306534
      - 0.00037986028904362105
      - -0.00020599041347704996
    - - -4.461622976887168e-07
      - 0.0002701915834473902
      - 0.010078730291040314
      - -0.008325853525066967
      - 0.001414799233599009
      - 0.00187938007356433
      - -0.0031508341228209764
      - 0.001158226466475965
      - 0.0023348583610891876
      - -0.00155125505895453
      - 0.004740044187453197
      - 0.1307174657348753
      - 0.036570127048463456
      - 0.0012913325884467233
      - 0.001402243065411798
      - -0.0011898039937787786
    - - -2.7930342604280983e-08
      - 5.8872048894778297e-05
      - 0.010030540913463427
      - 0.0005701709317303885
      - 0.0001295214517186147
      - -0.00035997086748205926
      - 0.0009865520742535527
      - 0.00013163335045550964
      - -0.0001705512083437866
      - 0.00045422469113794037
      - 0.002502436219015094
      - 0.036570127048463456
      - 0.08055736680628964
      - 0.00010824259881904331
      - 2.8899522878352902e-05
      - 0.00023869304035096026
    - - 1.652458407838437e-07
      - 7.740960243613394e-05
      - 0.006298314404577443
      - -0.0012199821325963095
      - 0.0003169182599775843
      - 0.00016107427855470674
      - -8.001538318018605e-05
      - 0.0002708308077492196
      - 0.0003398644870008181
      - -5.8122181629459055e-05
      - 0.00035438513296306534
      - 0.0012913325884467233
      - 0.00010824259881904331
      - 0.0009759507606707247
      - 0.0021622396672217148
      - -0.001379660687186466
    - - -1.4782594311577439e-08
      - 7.030633487363665e-05
      - 0.013631235693279157
      - -0.0017538729121557588
      - 0.0003281333410353783
      - 0.0003981041797641634
      - -0.0006898724240026498
      - 0.0002917763846380487
      - 0.00042809464581759294
      - -0.00027992386598607794
      - 0.00037986028904362105
      - 0.001402243065411798
      - 2.8899522878352902e-05
      - 0.0021622396672217148
      - 0.11347129449352002
      - 0.03258300790255347
    - - -2.669334051682241e-08
      - -1.0324342905982866e-05
      - -0.0140930602374128
      - 0.002093277630362796
      - -0.000169234163846139
      - -0.0007299908564781547
      - 0.001688307821968394
      - -0.0001574814388997314
      - -0.0004695518201990535
      - 0.0006756711490372128
      - -0.00020599041347704996
      - -0.0011898039937787786
      - 0.00023869304035096026
      - -0.001379660687186466
      - 0.03258300790255347
      - 0.10519574791752145
    covmat_params:
    - omega_b
    - omega_cdm
    - H0
    - logA
    - b1s8_ngc_z1
    - b2s8_ngc_z1
    - bG2s8_ngc_z1
    - b1s8_sgc_z1
    - b2s8_sgc_z1
    - bG2s8_sgc_z1
    - b1s8_ngc_z3
    - b2s8_ngc_z3
    - bG2s8_ngc_z3
    - b1s8_sgc_z3
    - b2s8_sgc_z3
    - bG2s8_sgc_z3
    proposal_scale: 1.9
    output_every: 10s
    learn_every: 40d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 0.5
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: .inf
    Rminus1_stop: 0.02
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: true
    oversample_power: 0.4
    oversample_thin: true
    drag: false
    blocking:
    - - 1
      - - omega_b
        - omega_cdm
        - H0
        - logA
    - - 4
      - - b1s8_ngc_z1
        - b2s8_ngc_z1
        - bG2s8_ngc_z1
    - - 4
      - - b1s8_sgc_z1
        - b2s8_sgc_z1
        - bG2s8_sgc_z1
    - - 5
      - - b1s8_ngc_z3
        - b2s8_ngc_z3
        - bG2s8_ngc_z3
    - - 5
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
