#!/usr/bin/env bash
# Installs the .deb, runs what its unit runs, and removes it: install.sh DEB EMPTY-DIRECTORY
#
# It must be the first process of new mount, network and PID namespaces. What it
# changes is in overlays that end with them, and so does every process that it starts.
set -euxo pipefail
(($$ == 1))
deb=$1 scratch=$2

mount -t tmpfs scratch "$scratch"
for dir in /etc /usr /var /lib; do
  [[ -L $dir ]] && continue
  mkdir -p "$scratch/upper$dir" "$scratch/work$dir"
  mount -t overlay overlay -o "lowerdir=$dir,upperdir=$scratch/upper$dir,workdir=$scratch/work$dir" $dir
done
mount -t tmpfs run /run # hides this machine's systemd
busybox ip link set lo up
cd "$scratch"

unit=/lib/systemd/system/rdapid.service
setting() { sed -n "s/^$1=//p" $unit; }

# start gives the unit's command its user and environment, though not its sandbox.
start() {
  local variables
  mapfile -t variables < <(setting Environment && sed '/^#/d; /^$/d' "$(setting EnvironmentFile)")
  # shellcheck disable=SC2046 # the command is several words
  (cd / && exec env -i "${variables[@]}" /usr/bin/setpriv --reuid "$(setting User)" --regid "$(setting Group)" --init-groups $(setting ExecStart)) 2>log &
  MAINPID=$!
  await msg=ready
}

await() {
  for _ in {1..900}; do
    grep -q "$1" log && return
    kill -0 $MAINPID || break
    sleep 0.1
  done 2>/dev/null
  cat log >&2
  return 1
}

stop() {
  kill -TERM $MAINPID
  wait $MAINPID
}

dpkg --install "$deb"
[[ $(rdapid version) == "rdapid v1.2.3 "* ]]
[[ $(stat -c '%U %a' /var/lib/rdapid) == "rdapid 700" ]]
[[ $(stat -c '%U:%G %a' /etc/rdapid/rdapid.env) == "root:rdapid 640" ]]
bash -c 'source /usr/share/bash-completion/completions/rdapid && complete -p rdapid'
complaints=$(systemd-analyze verify --man=no $unit 2>&1)
[[ -z $complaints ]]
systemd-analyze security --offline=true --threshold=20 $unit >/dev/null

# Every setting that the file suggests is a flag.
help=$(rdapid serve --help)
for name in $(grep -o '^#RDAPID_[A-Z_]*' /etc/rdapid/rdapid.env | cut -d_ -f2- | tr A-Z_ a-z-); do
  [[ $help == *" --$name "* ]]
done

sed -i 's/^#\(RDAPID_METRICS_LISTEN\)/\1/' /etc/rdapid/rdapid.env
start
[[ $(stat -c %U /proc/$MAINPID) == rdapid ]]
rdapid load - <<<'{"objectClassName":"domain","ldhName":"kept.example"}'
eval "MAINPID=$MAINPID $(setting ExecReload)"
await msg=reloaded
stop

# An upgrade keeps the settings, and a purge the data.
dpkg --install "$deb"
start
busybox wget -q -O /dev/null http://127.0.0.1:8083/metrics
stop
dpkg --purge rdapid
[[ ! -e /usr/bin/rdapid && ! -e /etc/rdapid && ! -e $unit ]]
dpkg --install "$deb"
start
busybox wget -q -O - http://127.0.0.1:8080/domain/kept.example
stop
