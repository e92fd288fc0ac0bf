# The six full-shape samples of DESI DR1 with their BAO, and a BBN prior on omega_b. No real DESI file has
# been tried yet: docs/surveys.md says what was, and where to get the files.
#   mpirun -n 2 pt2loop fit desi.yaml
# That needs no `ref` and no `measure_speeds`. They are here for cobaya-run, which takes this file too.

theory:
  cobaya_pt2loop.Taylor:  # runs CLASS only at the first start
    boltzmann:
      classy:
        extra_args: {non_linear: none, N_ncdm: 1, m_ncdm: 0.06, N_ur: 2.0308}
    ranges: {omega_b: [0.0194, 0.0250], omega_cdm: [0.095, 0.145], H0: [63, 74]}
  cobaya_pt2loop.PT2Loop:

# Each file gives its redshift, shot noise, covariance, window and BAO ratios.
likelihood:
  bgs:
    class: cobaya_pt2loop.GalaxyPower
    path: &folder desi  # the folder with the files: a change here holds for all six
    k_max: &k_max 0.2  # h/Mpc, where the files end
    full_bias: true  # the complete two-loop model of galaxies
    scaled_bias: true  # sample b1 sigma8(z), b2 sigma8(z)^2 and bG2 sigma8(z)^2
    suffix: _bgs
    data: likelihood_spectrum-poles-rotated+bao-recon_syst-rotation-hod-photo_BGS_BRIGHT-21.5_GCcomb_z0.1-0.4_thetacut0.05.h5
  lrg1:
    class: cobaya_pt2loop.GalaxyPower
    path: *folder
    k_max: *k_max
    full_bias: true
    scaled_bias: true
    suffix: _lrg1
    data: likelihood_spectrum-poles-rotated+bao-recon_syst-rotation-hod-photo_LRG_GCcomb_z0.4-0.6_thetacut0.05.h5
  lrg2:
    class: cobaya_pt2loop.GalaxyPower
    path: *folder
    k_max: *k_max
    full_bias: true
    scaled_bias: true
    suffix: _lrg2
    data: likelihood_spectrum-poles-rotated+bao-recon_syst-rotation-hod-photo_LRG_GCcomb_z0.6-0.8_thetacut0.05.h5
  lrg3:
    class: cobaya_pt2loop.GalaxyPower
    path: *folder
    k_max: *k_max
    full_bias: true
    scaled_bias: true
    suffix: _lrg3
    data: likelihood_spectrum-poles-rotated+bao-recon_syst-rotation-hod-photo_LRG_GCcomb_z0.8-1.1_thetacut0.05.h5
  elg:
    class: cobaya_pt2loop.GalaxyPower
    path: *folder
    k_max: *k_max
    full_bias: true
    scaled_bias: true
    suffix: _elg
    data: likelihood_spectrum-poles-rotated+bao-recon_syst-rotation-hod-photo_ELG_LOPnotqso_GCcomb_z1.1-1.6_thetacut0.05.h5
  qso:
    class: cobaya_pt2loop.GalaxyPower
    path: *folder
    k_max: *k_max
    full_bias: true
    scaled_bias: true
    suffix: _qso
    data: likelihood_spectrum-poles-rotated+bao-recon_syst-rotation-hod-photo_QSO_GCcomb_z0.8-2.1_thetacut0.05.h5

params:
  n_s: 0.9649
  omega_b:
    prior: {dist: norm, loc: 0.02218, scale: 0.00055}
    ref: {dist: norm, loc: 0.02218, scale: 0.0002}
    latex: \omega_\mathrm{b}
  omega_cdm:
    prior: {min: 0.095, max: 0.145}
    ref: {dist: norm, loc: 0.118, scale: 0.002}
    latex: \omega_\mathrm{cdm}
  H0:
    prior: {min: 63, max: 74}
    ref: {dist: norm, loc: 68.5, scale: 0.4}
    latex: H_0
  logA:
    prior: {min: 2.0, max: 3.9}
    ref: {dist: norm, loc: 3.05, scale: 0.05}
    latex: \ln(10^{10} A_\mathrm{s})
    drop: true
  A_s: {value: "lambda logA: 1e-10 * np.exp(logA)", derived: false}
  b1s8_bgs: &b1s8 {prior: {min: 0, max: 3}, ref: {dist: norm, loc: 1.15, scale: 0.04}}
  b2s8_bgs: &b2s8 {prior: {dist: norm, loc: 0, scale: 1}, ref: {dist: norm, loc: 0, scale: 0.2}}
  bG2s8_bgs: &bG2s8 {prior: {dist: norm, loc: 0, scale: 1}, ref: {dist: norm, loc: 0, scale: 0.15}}
  b1s8_lrg1: *b1s8
  b2s8_lrg1: *b2s8
  bG2s8_lrg1: *bG2s8
  b1s8_lrg2: *b1s8
  b2s8_lrg2: *b2s8
  bG2s8_lrg2: *bG2s8
  b1s8_lrg3: *b1s8
  b2s8_lrg3: *b2s8
  bG2s8_lrg3: *bG2s8
  b1s8_elg: {prior: {min: 0, max: 3}, ref: {dist: norm, loc: 0.5, scale: 0.03}}
  b2s8_elg: *b2s8
  bG2s8_elg: *bG2s8
  b1s8_qso: {prior: {min: 0, max: 3}, ref: {dist: norm, loc: 0.85, scale: 0.03}}
  b2s8_qso: *b2s8
  bG2s8_qso: *bG2s8
  sigma8: {latex: \sigma_8}
  Omega_m: {latex: '\Omega_\mathrm{m}'}

sampler:
  mcmc:
    Rminus1_stop: 0.02
    measure_speeds: false  # Cobaya would time each sample at new cosmologies, and think it slow

output: output/desi
