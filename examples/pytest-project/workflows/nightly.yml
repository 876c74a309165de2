# Copy to .github/workflows/. Runs on the lab's own computer, which has the label emc-bench.
# Its environment sets EMCLAB_LAB (the bench file) and EMCLAB_RUNS (a folder that outlives the job).
name: EMC, nightly
on:
  schedule:
    - cron: "0 16 * * *"  # 01:00 in Korea
  workflow_dispatch:
concurrency:
  group: emc-bench
  cancel-in-progress: false
defaults:
  run:
    shell: bash
jobs:
  nightly:
    runs-on: [self-hosted, emc-bench]
    timeout-minutes: 360
    steps:
      - uses: actions/checkout@v4
      - run: pip install "${{ vars.EMCLAB }}" pytest
      - run: pytest --lab="$EMCLAB_LAB" --junitxml junit.xml
      - name: Make sure that every output is off
        if: always()
        run: emclab safe --lab "$EMCLAB_LAB"
      - name: Keep the record, and show what changed since the last night
        if: always()
        run: |
          tonight=$(ls -d runs/* | tail -n 1)
          last=$(ls -d "$EMCLAB_RUNS"/* 2>/dev/null | tail -n 1 || true)
          emclab report "$tonight" --format html --lang ko
          cp -r "$tonight" "$EMCLAB_RUNS"/
          emclab trend "$EMCLAB_RUNS" --plot trend.png
          if [ -n "$last" ]; then emclab compare "$last" "$tonight" --plot drift.png; fi
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: nightly
          path: |
            junit.xml
            *.png
            runs/
