# Every setting is described in book/configuration.md. Override one with, say, --config replications=1000.
seed: 20260806
replications: 10000 # datasets per condition; the paper has 1000
shards: 1 # jobs per experiment; changes no result

# Within one line of `conditions`, lists are crossed.
experiments:
  factorial: # Section 6.1
    conditions:
      - { k: [20, 50], tau0_sq: [0.02, 0.10], gamma: [0, 1, 2, 4] }
    fits: [RE, DR, LS]

  scale_misspecification: # Section 6.4
    conditions:
      - { k: 50, pattern: [increasing, u_shaped, step] }
    fits: [RE, DR, LS]

  bound: # Section 6.5
    conditions:
      - { k: [20, 50], tau0_sq: [0.02, 0.10], gamma: 4 }
    fits: [DR]
    gamma_max: [8, 20]

  score_quality: # Section 6.3
    conditions:
      - { k: 50, tau0_sq: 0.10, gamma: 4 }
    fits: [DR, RE]
    scores: [exact, noisy, three_levels]

  mean_misspecification: # Section 6.3
    conditions:
      - { k: 50, tau0_sq: 0.10, gamma: 3, delta: [0, 0.10, 0.20] }
    fits: [RE, DR, MR, JLS]

  optimizer_audit: # Sections 6.6 and 7.3
    reuses: [factorial, bound]
    analysis: single_start
    replications: 1000

  # Beyond the paper. The heavy-tailed and unequal conditions have their own k, so that k, tau0_sq and gamma
  # alone pick out a condition of the paper in the tables.
  calibration_intervals:
    reuses: [factorial, scale_misspecification]
    conditions:
      - { k: 10, tau0_sq: [0.02, 0.10], gamma: [0, 1, 2, 4] }
      - { k: [15, 30], tau0_sq: 0.10, gamma: [0, 2], effects_df: 3 }
      - { k: [15, 30], tau0_sq: 0.10, gamma: [0, 2], variances: log_uniform, variance_min: 0.0005, variance_max: 0.5 }
    fits: [RE, DR]
    analysis: interval_methods
    options: { draws: 99, resampled: 2000 }

  calibration_tests:
    reuses: [factorial]
    conditions:
      - { k: [10, 200], tau0_sq: [0.02, 0.10], gamma: 0 }
      - { k: [15, 30], tau0_sq: 0.10, gamma: 0, effects_df: 3 }
      - { k: [15, 30], tau0_sq: 0.10, gamma: 0, variances: log_uniform, variance_min: 0.0005, variance_max: 0.5 }
      # Enough studies for each power curve to pass 80%.
      - { k: [100, 200], tau0_sq: [0.02, 0.10], gamma: [1, 2, 4] }
      - { k: [400, 800], tau0_sq: 0.02, gamma: [1, 2, 4] }
      - { k: 1600, tau0_sq: 0.02, gamma: 1 }
      - { k: [400, 800], tau0_sq: 0.10, gamma: 1 }
    fits: [DR]
    analysis: gradient_tests
    options: { draws: 99, resampled: 2000, resampled_k: 50 }
