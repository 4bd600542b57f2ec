# Copy into .gitlab-ci.yml. The runners need contend on their PATH.
#
# Each check ends in `|| exit $?`. Most runners wrap the script in a way that otherwise turns exit
# code 3 into 1.

# Compares a merge request with its base, on any runner. Put in your own build and command.
memory-builds:
  stage: test
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  script:
    - git fetch --depth 1 origin "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
    - mkdir base && git archive "$CI_MERGE_REQUEST_DIFF_BASE_SHA" | tar -x -C base
    - make -C base
    - make
    - contend check --junit check.xml --html check.html --against 'base/job input.dat' -- ./job input.dat || exit $?
  # Too noisy to tell: the job shows a warning, and the pipeline goes on.
  allow_failure:
    exit_codes: 3
  artifacts:
    when: always
    paths: [check.html]
    reports:
      junit: check.xml

# The jobs below watch one physical runner with the shell executor. Start memory-baselines once by
# hand, and again whenever you accept a change.
.memory:
  stage: test
  # Give the tag "memory" to one physical machine that runs one job at a time.
  tags: [memory]
  resource_group: memory
  timeout: 20 minutes
  before_script:
    # Baselines belong to the machine, so they live on it, outside the checkout.
    - BASELINES="$HOME/contend-baselines"

memory-check:
  extends: .memory
  script:
    - contend check --baseline "$BASELINES" --save profile.json --junit check.xml --html check.html || exit $?
  allow_failure:
    exit_codes: 3
  artifacts:
    when: always
    paths: [check.html, profile.json]
    reports:
      junit: check.xml

memory-baselines:
  extends: .memory
  when: manual
  allow_failure: true
  script:
    - contend check --baseline "$BASELINES" --record || exit $?
