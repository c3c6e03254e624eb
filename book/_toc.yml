format: jb-book
root: index
parts:
  - caption: The method
    chapters:
      - file: model
      - file: propositions
  - caption: The reproduction
    chapters:
      - file: simulations
      - file: factorial
      - file: scale_misspecification
      - file: bound
      - file: score_quality
      - file: mean_misspecification
      - file: optimizer_audit
      - file: illustration
  - caption: The audit
    chapters:
      - file: ledger
      - file: entries
      - file: from_scratch
      - file: discrepancies
      - file: auditing
      - file: provenance
  - caption: Beyond the paper
    chapters:
      - file: beyond
      - file: reviews
      - file: verdict_errors
      - file: calibration_tests
      - file: score_distribution
      - file: calibration_intervals
      - file: headline
      - file: shape_and_prediction
      - file: speed
  - caption: Your own studies
    chapters:
      - file: limitations
      - file: planner
      - file: tutorial
      - file: files
      - file: command_line
      - file: equivalents
  - caption: Reference
    chapters:
      - file: estimation
      - file: inference
      - file: rebuilding
      - file: configuration
      - file: architecture
      - file: extending
      - file: maintaining
      - file: api
      - file: notation
      - file: bibliography
