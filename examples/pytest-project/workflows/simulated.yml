# Copy to .github/workflows/. Runs on every push, with no hardware.
name: EMC, simulated
on: [push, pull_request]
jobs:
  simulated:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # Set the repository variable EMCLAB to where you keep emclab: a wheel's path, or a git+ URL.
      - run: pip install "${{ vars.EMCLAB }}" pytest pytest-xdist
      - run: pytest --simulate -n auto --junitxml junit.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: simulated
          path: junit.xml
