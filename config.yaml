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
