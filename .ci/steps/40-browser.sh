# Opens each kind of report in headless Chromium, and shows that damaged reports fail the check.
source "$(dirname "$0")/../common.sh"

install_packages chromium fonts-liberation python3
cargo build --locked -p contend
contend=$(realpath "${CARGO_TARGET_DIR:-target}/debug/contend")
scripts=$PWD/scripts
programs=$PWD/tests/cases/programs
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

cat >imported.csv <<END
task,cores,bandwidth_gbs
<b>scan</b>,1,12.1
<b>scan</b>,2,23.5
<b>scan</b>,4,41.0
<b>scan</b>,8,55.2
<b>scan</b>,12,58.0
END
# A program with a long and hostile name, whose co-run is far slower than predicted.
hostile="<b>$(printf 'long%.0s' {1..40})</b>"
echo "{\"name\": \"$hostile\", \"bandwidth_gbs\": 3}" >hostile.json
printf 'run,task,cores,seconds\na,%s,1,1\nb,%s,2,3\n' "$hostile" "$hostile" >missed.csv
{
  "$contend" calibrate --budget 5s --out real
  "$contend" calibrate --simulate arm-128 --out simulated
  "$contend" calibrate --simulate chiplet-128,slow-link=30% --out chiplets
  "$contend" fit imported.csv --out imported.json
  "$contend" report imported.json --out imported.html
  "$contend" report real simulated imported.json --out comparison.html
  "$contend" calibrate --simulate chiplet-16 --out chiplet-16
  "$contend" calibrate --simulate desktop-8 --cpus 0-1 --out two-cores
  "$contend" report chiplet-16 "$programs"/* --out programs-chiplets.html
  "$contend" report two-cores "$programs"/*.json hostile.json missed.csv --out programs-two-cores.html
} >/dev/null
grep -q 'class="bar differs"' chiplets/report.html
"$scripts/check-report-fleet" "$contend" fleet --nodes 30
"$scripts/check-report" --self-test \
  simulated/report.html real/report.html chiplets/report.html imported.html comparison.html fleet/fleet.html \
  programs-chiplets.html programs-two-cores.html
