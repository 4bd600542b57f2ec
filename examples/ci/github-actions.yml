# Copy to .github/workflows/memory.yml, and keep either job or both.
#   builds:   compares a pull request with its base, on any runner. Put in your own build and command.
#   machine:  watches one physical runner. Run it once by hand with "record" ticked, and again
#             whenever you accept a change.
name: Memory

on:
  pull_request:
  push:
    branches: [main]
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:
    inputs:
      record:
        description: Record new baselines
        type: boolean
        default: false

permissions:
  contents: read

jobs:
  builds:
    if: ${{ github.event_name == 'pull_request' }}
    runs-on: ubuntu-latest
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - name: Check out the base
        uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: base

      # By default this is the pull request merged into the base, so nothing else differs.
      - name: Check out the head
        uses: actions/checkout@v4
        with:
          path: head

      - name: Install contend
        env:
          CONTEND_GIT: ${{ vars.CONTEND_GIT }} # A repository variable: the URL of contend's source.
        run: cargo install --locked --git "$CONTEND_GIT"

      - name: Build both
        run: |
          make -C base
          make -C head

      - name: Compare
        run: |
          status=0
          contend check --markdown check.md --against 'base/job head/input.dat' \
            -- head/job head/input.dat || status=$?
          if [ -f check.md ]; then
            cat check.md >> "$GITHUB_STEP_SUMMARY"
          fi
          if [ "$status" -eq 3 ]; then
            echo "::warning::The comparison was inconclusive. See the job summary."
            status=0
          fi
          exit "$status"

  machine:
    # Never run a stranger's pull request on a machine of your own.
    if: ${{ github.event_name != 'pull_request' }}
    # It needs contend on its PATH. Give the label "memory" to one physical machine that runs
    # one job at a time.
    runs-on: [self-hosted, linux, memory]
    timeout-minutes: 20
    defaults:
      run:
        shell: bash
    steps:
      - name: Choose the folders
        run: |
          # Baselines belong to the machine, so they live on it, outside the workspace.
          echo "BASELINES=$HOME/contend-baselines" >> "$GITHUB_ENV"
          echo "RESULTS=$RUNNER_TEMP/contend" >> "$GITHUB_ENV"
          mkdir -p "$RUNNER_TEMP/contend"

      - name: Record baselines
        if: ${{ inputs.record }}
        run: contend check --baseline "$BASELINES" --record

      - name: Check
        if: ${{ !inputs.record }}
        run: |
          status=0
          contend check --baseline "$BASELINES" --save "$RESULTS/profile.json" \
            --markdown "$RESULTS/check.md" --junit "$RESULTS/check.xml" \
            --html "$RESULTS/check.html" || status=$?
          if [ -f "$RESULTS/check.md" ]; then
            cat "$RESULTS/check.md" >> "$GITHUB_STEP_SUMMARY"
          fi
          if [ "$status" -eq 3 ]; then
            echo "::warning::The memory check was inconclusive. See the job summary."
            status=0
          fi
          exit "$status"

      - name: Keep the reports
        if: ${{ !cancelled() && !inputs.record }}
        uses: actions/upload-artifact@v4
        with:
          name: memory-check
          path: ${{ runner.temp }}/contend
