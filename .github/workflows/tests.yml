name: tests
on: [push, pull_request]

jobs:
  tests:
    runs-on: ubuntu-latest
    container: debian:12
    steps:
      - run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$PWD"

      # This step is all that a project of your own needs: a program, and what it must print.
      - run: ./weft run thread_test --timeout 120 --check apps/thread_test/expected.check --junit example.xml

      - run: .ci/run --junit tests.xml
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: results
          path: "*.xml"
