# Builds and tries the three installers. For a tag such as v0.1.0, it also drafts a release.
name: Installers

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        # The bundle needs the C library that it was built with, so Linux is the oldest that suits Qt.
        system: [ubuntu-22.04, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"

      - name: Check that the tag is the program's version
        if: github.ref_type == 'tag'
        run: grep -F "VERSION = \"${GITHUB_REF_NAME#v}\"" core/ecosim_core/version.py

      - name: Install Xvfb
        if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y desktop-file-utils xvfb

      - name: Install NSIS
        if: runner.os == 'Windows'
        run: choco install nsis --yes --no-progress

      - name: Import the signing certificate, if there is one
        if: runner.os == 'macOS'
        env:
          CERTIFICATE: ${{ secrets.MACOS_CERTIFICATE }}
          PASSWORD: ${{ secrets.MACOS_CERTIFICATE_PASSWORD }}
        run: |
          [ -n "$CERTIFICATE" ] || exit 0
          keychain="$RUNNER_TEMP/signing.keychain-db"
          key=$(uuidgen)
          echo "$CERTIFICATE" | base64 --decode > "$RUNNER_TEMP/certificate.p12"
          security create-keychain -p "$key" "$keychain"
          security set-keychain-settings -t 3600 "$keychain"
          security unlock-keychain -p "$key" "$keychain"
          security import "$RUNNER_TEMP/certificate.p12" -k "$keychain" -P "$PASSWORD" -T /usr/bin/codesign
          security set-key-partition-list -S apple-tool:,apple: -k "$key" "$keychain"
          security list-keychains -d user -s "$keychain"

      - name: Build
        env:
          ECOSIM_SIGNING_IDENTITY: ${{ runner.os == 'macOS' && secrets.MACOS_SIGNING_IDENTITY || '' }}
          ECOSIM_APPLE_ID: ${{ runner.os == 'macOS' && secrets.APPLE_ID || '' }}
          ECOSIM_APPLE_TEAM: ${{ runner.os == 'macOS' && secrets.APPLE_TEAM || '' }}
          ECOSIM_APPLE_PASSWORD: ${{ runner.os == 'macOS' && secrets.APPLE_PASSWORD || '' }}
        run: python packaging/start.py bundle

      - name: Try the archive and the .deb
        if: runner.os == 'Linux'
        run: sudo bash .ci/linux-installers

      - name: Install, run the self-test, and uninstall
        if: runner.os == 'Windows'
        shell: pwsh
        run: |
          function Run($program, $arguments) {
            $status = (Start-Process $program $arguments -Wait -PassThru).ExitCode
            if ($status -ne 0) { throw "$program ended with status $status" }
          }
          $folder = "$env:LOCALAPPDATA\Programs\EcoSim"
          Run (Get-Item dist\*-setup.exe).FullName "/S"
          Run "$folder\ecosim.exe" "--self-test self-test"
          Run "$folder\ecosim-cli.exe" "equilibria logistic"
          Run "$folder\uninstall.exe" "/S"
          if (Test-Path "$folder\ecosim.exe") { throw "EcoSim was not removed" }

      - name: Run the self-test from the disk image
        if: runner.os == 'macOS'
        run: |
          hdiutil attach dist/*.dmg -readonly -mountpoint "$RUNNER_TEMP/image"
          "$RUNNER_TEMP/image/EcoSim.app/Contents/MacOS/ecosim" --self-test self-test

      - uses: actions/upload-artifact@v4
        if: always() && runner.os != 'Linux'
        with:
          name: self-test-${{ matrix.system }}
          path: self-test
      - uses: actions/upload-artifact@v4
        with:
          name: installer-${{ matrix.system }}
          if-no-files-found: error
          path: |
            dist/*.tar.xz
            dist/*.deb
            dist/*-setup.exe
            dist/*.dmg

  release:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          pattern: installer-*
          merge-multiple: true
          path: installers
      - name: Attach the installers to a draft release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" installers/* --draft --title "EcoSim ${GITHUB_REF_NAME#v}" --notes ""
