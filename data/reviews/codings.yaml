# How each review is read, under the conventions of protocol.md. The ratings are the reviewers' own; the choice
# among them and their mapping to a score are model-labelled.
#
# `read` holds keywords of drmeta.read_studies for the file NAME.csv. Each of the `variants` replaces some of them.

axfors2021:
  title: Axfors 2021
  topic: Hydroxychloroquine and death from COVID-19
  scale: log OR
  rating: "Blinding: none, one party, or participant and caregiver"
  # The help page pools the two drugs apart, and chloroquine has too few trials. Rows that share a registry
  # number have separate patients.
  read:
    where: [hcq_cq=hcq]
    counts: [hcq_arm_event, hcq_arm_total, control_arm_event, control_arm_total]
    measure: OR
    drop_incomplete: true
    study: id
    rho: 0
    score: blinding_exact
    score_map: { "None": 0, Investigator: 0.5, Participant: 0.5, "Participant, Caregiver": 1 }

baskerville2012:
  title: Baskerville 2012
  topic: Practice facilitation in primary care
  scale: SMD
  rating: Quality score, 0 to 12
  # metadat 1.2-0 gives Deitrich 1992 a score of 18. The export puts 8, as the package's later source does.
  read:
    label: label
    independent: true
    effect: smd
    se: se
    score: score
    score_range: [0, 12]
  variants:
    without the corrected study: { where: [label!=Deitrich et al. 1992] }

cohen1981:
  title: Cohen 1981
  topic: Ratings of instructors and achievement
  scale: Fisher's z
  rating: Students randomised to sections, or adjusted for ability
  read:
    label: study
    independent: true
    correlations: [ri, ni]
    score: control
    score_map:
      Random assignment: 1
      Ability scores: 0
      Achievement pretest: 0
      CIAT pretest: 0
      College entrance exam scores: 0
      Final exam for prior semester of same course: 0
      Hydraulics pretest: 0
      Intelligence test scores: 0
      Math pretest: 0
      Minnesota Scholastic Aptitude Test: 0
      Orientation test scores: 0
      PSAT verbal score: 0
      SAT math scores: 0

colditz1994:
  title: Colditz 1994
  topic: BCG vaccine and tuberculosis
  scale: log RR
  rating: Random allocation, or alternate or systematic
  read:
    label: label
    cells: [tpos, tneg, cpos, cneg]
    measure: RR
    score: alloc
    score_map: { alternate: 0, systematic: 0, random: 1 }

damico2009:
  title: D'Amico 2009
  topic: Antibiotics and infection in intensive care
  scale: log OR
  rating: "Concealed allocation and double blinding: neither, one or both"
  # The export adds the two indicators to give `safeguards`.
  read:
    label: study
    counts: [xt, nt, xc, nc]
    measure: OR
    score: safeguards
    score_range: [0, 2]

dorn2007:
  title: Dorn 2007
  topic: Alternative medicine for irritable bowel
  scale: log RR
  rating: Jadad score, 0 to 5
  # The help page notes that the review's own result fits a different effect for Davis 2006 than its counts give.
  # The counts are possible, so they stand.
  read:
    label: study
    counts: [x.a, n.a, x.p, n.p]
    measure: RR
    score: jadad
    score_range: [0, 5]
  variants:
    without the doubtful study: { where: [study!=Davis] }

hackshaw1998:
  title: Hackshaw 1998
  topic: Passive smoking and lung cancer
  scale: log OR
  rating: Case-control or cohort
  read:
    label: label
    effect: yi
    variance: vi
    score: design
    score_map: { case-control: 0, cohort: 1 }

kalaian1996:
  title: Kalaian 1996
  topic: Coaching for the SAT
  scale: SMD
  rating: Nonequivalent, matched or randomised groups
  # A study's verbal and mathematics effects are combined.
  read:
    effect: d
    variance: V
    study: study
    score: study_type
    score_map: { Nonequivalent: 0, Matched: 0.5, Randomized: 1 }

landenberger2005:
  title: Landenberger 2005
  topic: Cognitive-behavioural therapy and reoffending
  scale: log OR
  rating: Nonequivalent, matched or randomised groups
  # Four citations appear twice, for different samples.
  read:
    label: study
    independent: true
    cells: [n.cbt.non, n.cbt.rec, n.ctrl.non, n.ctrl.rec]
    measure: OR
    score: design
    score_map: { nonequiv: 0, match: 0.5, rct: 1 }

lehmann2018:
  title: Lehmann 2018
  topic: The colour red and attractiveness
  scale: SMD
  rating: Preregistered or not
  # Male and female raters are separate samples, and are analysed together; the help page keeps them apart.
  # The export takes `paper` from the start of each title.
  read:
    label: Short_Title
    independent: true
    effect: yi
    variance: vi
    score: Preregistered
    score_map: { Not Pre-Registered: 0, Pre-Registered: 1 }
  variants:
    female raters: { where: [Gender=Females] }
    male raters: { where: [Gender=Males] }
    one effect for each paper: { label: null, independent: false, study: paper, rho: 0, as_given: varying }

molloy2014:
  title: Molloy 2014
  topic: Conscientiousness and taking medication
  scale: Fisher's z
  rating: Quality score, 1 to 4
  read:
    label: label
    correlations: [ri, ni]
    score: quality
    score_range: [1, 4]

raudenbush1985:
  title: Raudenbush 1985
  topic: Teachers' expectations and pupils' IQ
  scale: SMD
  rating: Tester aware or blind
  read:
    label: label
    independent: true
    effect: yi
    variance: vi
    score: tester
    score_map: { aware: 0, blind: 1 }

white2020:
  title: White 2020
  topic: Structural colour and an animal's condition
  scale: Fisher's z
  rating: Observational or experimental
  # A study with effects of both kinds gets the average of their scores.
  read:
    as_given: varying
    correlations: [r, n]
    study: study_id
    score: exp_obs
    score_map: { obs: 0, exp: 1 }

wilson2011:
  title: Wilson 2011
  topic: Programmes to prevent school dropout
  scale: log OR
  rating: Unmatched, matched or randomised groups
  # All of a study's samples and outcomes are combined.
  read:
    effect: LOR1
    variance: varLOR
    study: studyID
    score: study_design
    score_map: { "Non-random, non-matched": 0, Matched: 0.5, Randomized: 1 }
  variants:
    dropout as the only outcome: { where: [outcome=dropout] }
