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
      - { k: 10, tau0_sq: [0.02, 0.10], gamma: [0, 2] }
      - { k: 10, tau0_sq: 0.02, gamma: 4 }
      - { k: [15, 30], tau0_sq: 0.10, gamma: [0, 2], effects_df: 3 }
      - { k: [15, 30], tau0_sq: 0.10, gamma: [0, 2], variances: log_uniform, variance_min: 0.0005, variance_max: 0.5 }
    fits: [RE, DR]
    analysis: interval_methods
    options: { draws: 99, resampled: 500 }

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
    replications: 4000
    options: { draws: 99, resampled: 1000, resampled_k: 50 }

  table3_search: # variance functions that a search found to fit the printed Table 3
    conditions:
      - { k: 50, tau0_sq: 0.10, gamma: -1 }
      - { k: 50, pattern: [u_shaped_found, step_found] }
    fits: [RE, DR, LS]

  # How often is the verdict wrong? Several experiments, so that the cores can share them.
  verdict_effects:
    conditions:
      - { k: [15, 50, 150], tau0_sq: 0.10, gamma: 0 }
      - { k: 50, tau0_sq: 0.02, gamma: 0 }
      - { k: [15, 50, 150], tau0_sq: 0.10, gamma: 0, effects_df: 3 }
      - { k: [15, 50], tau0_sq: 0.10, gamma: 0, effects: [skewed, contaminated] }
      - { k: 150, tau0_sq: 0.10, gamma: 0, effects: contaminated }
      - { k: 50, tau0_sq: 0.02, gamma: 0, delta: 0.4, score_distribution: [beta, three_unbalanced] }
      - { k: [15, 50, 150], tau0_sq: 0.02, gamma: 0, delta: 0.4, score_distribution: three_unbalanced, shift: step }
      - { k: [50, 150], tau0_sq: 0.10, gamma: 0, precision_link: 0.7, variances: log_uniform, variance_max: 0.5, effects_df: 3 }
      - { k: [15, 50], tau0_sq: 0.10, gamma: 0, score_distribution: two_unbalanced, effects: skewed }
      - { k: 150, tau0_sq: 0.10, gamma: 0, score_distribution: two_unbalanced, effects_df: 3 }
    fits: [RE, DR, JLS]
    analysis: verdicts
    replications: 2000
    options: { draws: 99, resampled: 500 }

  verdict_steps:
    conditions:
      - { k: [40, 80], tau0_sq: 0.02, gamma: 0, delta: 0.4, shift: step, step_at: [0.2, 0.5], score_distribution: five_levels }
      - { k: 40, tau0_sq: 0.02, gamma: 0, delta: 0.4, shift: step, score_distribution: five_levels, effects_df: 3 }
      - { k: 60, tau0_sq: 0.02, gamma: 0, delta: 0.4, shift: step, step_at: [0.15, 0.5], score_distribution: eleven_levels }
      - { review: dorn2007, k: 19, tau0_sq: 0.02, gamma: 0, delta: 0.4, shift: step, step_at: 0.7 } # Jadad scores
      - { k: [20, 50, 120], tau0_sq: 0.02, gamma: 0, delta: 0.4, shift: step, step_at: [0.15, 0.3, 0.5] }
      - { k: 50, tau0_sq: 0.02, gamma: 0, delta: 2, score_distribution: skewed } # a steep line, over uneven runs
    fits: [RE, DR, JLS]
    analysis: verdicts
    replications: 2000
    options: { draws: 99, resampled: 200 }

  verdict_tables:
    conditions:
      - { k: 150, tau0_sq: 0.05, gamma: 0, rows: 3, rho: 0.6, omega_sq: 0.02 }
      - { k: 150, tau0_sq: 0.05, gamma: 0, rows: 3, rho: 0.3, omega_sq: 0.02, reporting: by_score }
      - { k: 15, tau0_sq: 0.05, gamma: 0, rows: 3, rho: 0.9, omega_sq: 0.02, reporting: by_score }
      - { k: 50, tau0_sq: 0.05, gamma: 0, rows: 3, rho: 0.6, omega_sq: 0.4, omega_gamma: 3 }
      - { k: 50, tau0_sq: 0.02, gamma: 0, rows: 2, rho: 0.6, omega_sq: 0.1, reporting: few }
      - { k: 15, tau0_sq: 0.05, gamma: 0, rows: 3, rho: 0.6, omega_sq: 0.02, reporting: [one_imprecise, two_imprecise] }
      - { k: 150, tau0_sq: 0.10, gamma: 0, risk: 0.1, precision_link: 0.7 }
      - { k: [50, 150], tau0_sq: 0.10, gamma: 0, risk: 0.3, precision_link: 0.7, arm_min: 50, arm_max: 500 }
      # A rare score held by the most precise studies.
      - { k: 50, tau0_sq: 0.02, gamma: 0, precision_link: -0.9, variances: log_uniform, variance_max: 0.5, score_distribution: two_unbalanced }
      - { k: [50, 150], tau0_sq: 0.10, gamma: 0, precision_link: -0.9, variances: log_uniform, variance_max: 0.5, score_distribution: two_unbalanced, effects_df: 3 }
    fits: [RE, DR, JLS]
    analysis: verdicts
    replications: 1000
    options: { draws: 99, resampled: 250, checks: true }

  verdict_reviews: # a tau0_sq above 0 is the review's own, rounded, except in the last line
    conditions:
      - { review: colditz1994, k: 13, tau0_sq: 0, gamma: 0 }
      - { review: hackshaw1998, k: 37, tau0_sq: 0, gamma: 0 }
      - { review: landenberger2005, k: 58, tau0_sq: [0, 0.10], gamma: 0 }
      - { review: lehmann2018, k: 81, tau0_sq: [0, 0.10], gamma: 0 }
      - { review: wilson2011, k: 152, tau0_sq: 0, gamma: 0 }
      - { review: colditz1994, k: 13, tau0_sq: 0.31, gamma: 0, effects_df: 3 }
      - { review: hackshaw1998, k: 37, tau0_sq: 0.02, gamma: 0, effects_df: 3 }
      - { review: landenberger2005, k: 58, tau0_sq: 0.10, gamma: 0, effects_df: 3 }
      - { review: lehmann2018, k: 81, tau0_sq: 0.10, gamma: 0, effects_df: 3 }
      - { review: wilson2011, k: 152, tau0_sq: 0.19, gamma: 0, effects_df: 3 }
      - { review: lehmann2018, k: 81, tau0_sq: 0.10, gamma: 0, effects: skewed }
      - { review: colditz1994, k: 13, tau0_sq: 0.31, gamma: 0, effects: two_point }
      - { review: landenberger2005, k: 58, tau0_sq: 0.10, gamma: 0, small_study: 2 }
      - { review: lehmann2018, k: 81, tau0_sq: 0.10, gamma: 0, small_study: 2 }
      - { review: wilson2011, k: 152, tau0_sq: 0.19, gamma: 0, small_study: 2 }
      # The step makes the weak studies' true effect 0, in place of 0.3.
      - { review: lehmann2018, k: 81, tau0_sq: 0.10, gamma: 0, selection: [0.8, 1] }
      - { review: lehmann2018, k: 81, tau0_sq: 0.10, gamma: 0, selection: [0.8, 1], delta: -0.3, shift: step }
      - { review: wilson2011, k: 152, tau0_sq: 0.19, gamma: 0, selection: 0.8 }
      - { review: landenberger2005, k: 58, tau0_sq: 0.10, gamma: 0, selection: 0.8 }
      - { review: wilson2011_effects, k: 152, tau0_sq: 0.19, gamma: 0, rho: 0.6 }
      - { review: wilson2011_effects, k: 152, tau0_sq: 0.05, gamma: 0, rho: 0.6, omega_sq: 0.6, omega_gamma: 2 }
    fits: [RE, DR, JLS]
    analysis: verdicts
    replications: 1000
    options: { draws: 99, resampled: 100, checks: true }

  verdict_power:
    conditions:
      - { k: [15, 50], tau0_sq: 0.10, gamma: [2, 4] }
      - { k: 50, tau0_sq: 0.02, gamma: 4 }
      - { k: 150, tau0_sq: 0.10, gamma: 1 }
      - { k: [15, 50], tau0_sq: 0.712, gamma: 1.075, score_distribution: two_levels } # Section 6.2
    fits: [DR]
    analysis: verdicts
    replications: 1000
    options: { draws: 199, resampled: 500 }

  verdict_second_test: # added after a pilot had found that two imprecise studies can cost a verdict
    conditions:
      - { k: 50, tau0_sq: 0.10, gamma: 4, rows: 3, rho: 0.6, omega_sq: 0.02, reporting: [equal, one_imprecise, two_imprecise] }
    fits: [RE]
    analysis: verdicts
    replications: 500
    options: { draws: 199, resampled: 2 }

  score_distribution: # 0.712 and 1.075 are the variance and the gradient of Section 6.2
    conditions:
      - { k: 50, tau0_sq: 0.10, gamma: 0, score_distribution: [skewed, beta, uniform, three_levels, two_levels] }
      - { k: [20, 50], tau0_sq: 0.10, gamma: 1, score_distribution: [skewed, beta, uniform, three_levels, two_levels] }
      - { k: [20, 50], tau0_sq: 0.712, gamma: 1.075, score_distribution: [skewed, beta, uniform, three_levels, two_levels] }
      # Sizes on either side of 80% power.
      - { k: [600, 1200], tau0_sq: 0.10, gamma: 1, score_distribution: skewed }
      - { k: [300, 600], tau0_sq: 0.10, gamma: 1, score_distribution: beta }
      - { k: [200, 400], tau0_sq: 0.10, gamma: 1, score_distribution: uniform }
      - { k: [100, 200], tau0_sq: 0.10, gamma: 1, score_distribution: [three_levels, two_levels] }
      - { k: [300, 600], tau0_sq: 0.712, gamma: 1.075, score_distribution: skewed }
      - { k: [150, 300], tau0_sq: 0.712, gamma: 1.075, score_distribution: beta }
      - { k: [100, 200], tau0_sq: 0.712, gamma: 1.075, score_distribution: uniform }
      - { k: 100, tau0_sq: 0.712, gamma: 1.075, score_distribution: [three_levels, two_levels] }
    fits: [DR]
    analysis: gain_and_power
    replications: 4000

  planner: # the levels must be fully crossed: they are the stops of the book's sliders
    conditions:
      - { k: [10, 20, 50, 100, 200], tau0_sq: 0.10, gamma: [0, 1, 2, 4], score_distribution: [skewed, beta, three_levels, two_levels] }
    fits: [DR]
    analysis: gain_and_power
    replications: 1000

  shape:
    conditions:
      - { k: 50, tau0_sq: 0.10, gamma: [0, 2, 4] }
      - { k: [20, 150], tau0_sq: 0.10, gamma: 4 }
      - { k: 50, tau0_sq: 0.10, gamma: 2, score_distribution: three_levels }
      - { k: 50, tau0_sq: 0.10, gamma: 2, effects_df: 3 }
      - { k: [50, 150], pattern: u_shaped, score_distribution: [beta, three_levels] }
    fits: [DR]
    analysis: shape_tests
    replications: 1000
    options: { resampled: 50 }

  prediction:
    reuses: [factorial, scale_misspecification]
    conditions:
      - { k: 10, tau0_sq: [0.02, 0.10], gamma: 2 }
      - { k: 30, tau0_sq: 0.10, gamma: 0, effects_df: 3 }
      - { k: 35, tau0_sq: 0.05, gamma: 1.5, score_distribution: two_levels }
      - { review: lehmann2018, k: 81, tau0_sq: 0.10, gamma: [1, 1.5] }
    fits: [DR]
    analysis: prediction_intervals
    replications: 500

  # Fixed before the prior of the prediction interval was chosen, and used only once it had been.
  prediction_confirmation:
    conditions:
      - { k: [12, 70], tau0_sq: [0.03, 0.20], gamma: 2.5 }
      - { k: [24, 70], tau0_sq: 0.08, gamma: [0.5, 2.5], score_distribution: two_levels }
      - { k: 40, tau0_sq: 0.04, gamma: 1, score_distribution: [three_levels, two_unbalanced, uniform] }
      - { k: 40, tau0_sq: 0.15, gamma: 1, variances: log_uniform, variance_max: 0.3 }
    fits: [DR]
    analysis: prediction_intervals
    replications: 500

  # The conditions of these were fixed before any was run.
  headline: # a real design has roughly the review's own fit, except Axfors's, which finds no heterogeneity
    conditions:
      - { k: [20, 50], tau0_sq: 0.10, gamma: 1, delta: [0, 0.2] }
      - { k: 50, tau0_sq: 0.10, gamma: 1, effects_df: 3 }
      - { k: 50, tau0_sq: 0.02, gamma: 0, delta: 0.4, score_distribution: three_unbalanced, shift: step }
      - { review: wilson2011, k: 152, tau0_sq: 0.48, gamma: 2.4, delta: 0.31 }
      - { review: damico2009, k: 16, tau0_sq: 0.35, gamma: 2.7, delta: -0.85 }
      - { review: axfors2021, k: 14, tau0_sq: 0.05, gamma: 0 }
    analysis: headline
    replications: 2000
    options: { draws: 99, resampled: 200 }

  headline_harder: # conditions like those in which a pilot had found the intervals to cover poorly
    conditions:
      - { k: [7, 10], tau0_sq: 0.10, gamma: 1, delta: 0.2 }
      - { k: 9, tau0_sq: 0.10, gamma: [0, 1], delta: 0.2, score_distribution: three_rare_top }
      - { k: 50, tau0_sq: 0.02, gamma: 0, delta: 0.4, score_distribution: three_unbalanced }
      - { k: 50, tau0_sq: 0.02, gamma: 0, delta: [0.2, 0.4], shift: step }
      - { review: lehmann2018, k: 81, tau0_sq: 0.12, gamma: 3.2, delta: 0.25 }
    analysis: headline
    replications: 1000
    options: { draws: 99, resampled: 200 }

  headline_groups: # for the two groups: few studies, steps, a moderator, and several effects a study
    conditions:
      - { k: [4, 6], tau0_sq: 0.10, gamma: 1, delta: 0.2 }
      - { k: [10, 40], tau0_sq: 0.02, gamma: 0, delta: 0.4, shift: step, step_at: 0.2, score_distribution: five_levels }
      - { review: dorn2007, k: 19, tau0_sq: 0.02, gamma: [-2, 2], delta: 0.4, shift: step, step_at: 0.7 }
      - { k: [10, 30], tau0_sq: 0.10, gamma: 1, delta: 0.2, effects: skewed }
      - { k: [12, 50], tau0_sq: 0.10, gamma: 1, delta: 0.2, slope: 0.3, moderator: [score, precision] }
      - { review: lehmann2018, k: 81, tau0_sq: 0.12, gamma: 3.2, delta: 0.25, slope: 0.3, moderator: [score, precision] }
      - { k: [12, 40], tau0_sq: 0.10, gamma: 1, delta: 0.2, rows: 3, rho: 0.6, omega_sq: 0.02 }
      - { k: 20, tau0_sq: 0.02, gamma: 0, delta: 0.2, rows: 3, rho: 0.9, omega_sq: 0.2, omega_gamma: 3, reporting: by_score }
      - { k: 20, tau0_sq: 0.10, gamma: 1, delta: 0.2, rows: 3, rho: 0.6, omega_sq: 0.02, slope: 0.3 }
      - { review: white2020_effects, k: 41, tau0_sq: 0.05, gamma: 0, delta: 0.2, rho: 0.6 }
    analysis: headline
    replications: 1000
    options: { draws: 99, resampled: 100 }

  large_trial: # the design on which the guarded interval was chosen
    conditions:
      - { review: axfors2021, k: 14, tau0_sq: [0, 0.05, 0.2], gamma: 0 }
      - { review: axfors2021, k: 14, tau0_sq: 0.2, gamma: 2 }
    fits: [DR]
    analysis: large_trial
    replications: 500

  large_trial_confirmation: # a precision_link of 1 gives the large trial the highest score, and -1 the lowest
    conditions:
      - { k: [8, 25], tau0_sq: [0.01, 0.10], gamma: 0, variance_min: 0.05, variance_max: 0.5, large_trials: 1 }
      - { k: 15, tau0_sq: 0.10, gamma: 2, variance_min: 0.05, variance_max: 0.5, large_trials: 1, precision_link: [-1, 1] }
      - { k: 15, tau0_sq: 0.10, gamma: 0, variance_min: 0.05, variance_max: 0.5, large_trials: 1, precision_link: 1 }
      - { k: 15, tau0_sq: 0.10, gamma: 0, variance_min: 0.05, variance_max: 0.5, large_trials: 1, effects_df: 3 }
      - { k: 15, tau0_sq: 0.03, gamma: 1, variance_min: 0.05, variance_max: 0.5, large_trials: 1, large_ratio: [10, 1000] }
      - { k: 15, tau0_sq: 0.03, gamma: 1, variance_min: 0.05, variance_max: 0.5, large_trials: 2 }
    fits: [DR]
    analysis: large_trial
    replications: 500
