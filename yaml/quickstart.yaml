# The two-loop spectrum and its multipoles for one cosmology, from CLASS:
#     cobaya-run quickstart.yaml --force
# It leaves output/quickstart_spectra.txt and output/quickstart_spectra.png.

theory:
  classy:
    extra_args:
      non_linear: none  # or Cobaya runs hmcode, which nothing here uses
  cobaya_pt2loop.PT2Loop:
    cutoff: {scale: 10, power: 4}  # the default, in h/Mpc

likelihood:
  # A few lines that require P_2loop and P_2loop_multipoles, and save what they get
  cobaya_pt2loop.samplers.example.Example:
    z: 0.5
    k_max: 0.3  # h/Mpc
    save_as: output/quickstart_spectra

params:
  omega_b: 0.02237
  omega_cdm: {prior: {min: 0.08, max: 0.16}, ref: 0.12}
  H0: {prior: {min: 60, max: 80}, ref: 67.36}
  A_s: 2.1e-9
  n_s: 0.9649
  b1: 1.0
  sigma8:  # derived

sampler:
  evaluate:  # at the `ref` values

output: output/quickstart
