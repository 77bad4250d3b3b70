#!/usr/bin/env bash
# Build the image with buildah, and run its main job as the image's user on a read-only root.
# It needs root, curl and openssl.
#   BASE       a local image to build on, in place of the Dockerfile's
#   CA_BUNDLE  certificates to trust during the build, for a network that inspects TLS
#   PORT       a free port on 127.0.0.1 (18000)
set -euo pipefail
cd "$(dirname "$0")/.."
export STORAGE_DRIVER=${STORAGE_DRIVER:-vfs} BUILDAH_ISOLATION=${BUILDAH_ISOLATION:-chroot}
image=coerr-check-$$ port=${PORT:-18000} key=check-$RANDOM$RANDOM
scratch=$(mktemp -d)
container='' server='' trusted=/etc/ssl/certs/ca-certificates.crt

clean_up() {
    [[ -z $server ]] || { kill "$server" && wait "$server"; } || true
    [[ -z $container ]] || buildah rm "$container" >/dev/null
    buildah rmi "$image" >/dev/null 2>&1 || true
    rm -rf "$scratch"
}
trap clean_up EXIT

check() {
    [[ $3 == "$2" ]] || { echo "FAILED: $1: expected $2, got $3" >&2 && cat "$scratch/log" >&2 && exit 1; }
    echo "ok: $1"
}

build=(--format docker --tag "$image")  # the OCI format has no health check
[[ -z ${BASE:-} ]] || build+=(--pull-never --build-arg "BASE=$BASE")
if [[ -n ${CA_BUNDLE:-} ]]; then
    # uv and pip each carry their own certificates, so each is told to read the system's.
    mkdir "$scratch/uv"
    echo 'system-certs = true' >"$scratch/uv/uv.toml"
    printf '[global]\ncert = %s\n' "$trusted" >"$scratch/pip.conf"
    build+=(-v "$CA_BUNDLE:$trusted:ro" -v "$scratch/uv:/etc/uv:ro" -v "$scratch/pip.conf:/etc/pip.conf:ro")
fi
buildah build "${build[@]}" .

container=$(buildah from --pull-never "$image")
root=$(buildah mount "$container")
touch "$scratch/log"
configured() { buildah inspect --type image --format "{{range .Docker.Config.$1}}{{println .}}{{end}}" "$image" | grep .; }
mapfile -t main < <(configured Entrypoint && configured Cmd)
mapfile -t health < <(configured Healthcheck.Test | tail -n +2)

# `buildah run` has no --read-only, so the image's folders are mounted over themselves, read-only. buildah itself
# writes to /etc and /run; a check below shows that the image's user cannot. /data is the image's own volume, which
# lasts as long as the container. A second mount on that path would hide it in some runs and be hidden in others.
run=(buildah run -e "COERR_PORT=$port" -e COERR_HOST=127.0.0.1 -e "COERR_ADMIN_KEY=$key")
for folder in home opt root run/lock srv tmp usr var; do run+=(-v "$root/$folder:/$folder:ro"); done
inside() { "${run[@]}" "$container" -- "$@"; }
healthy() { inside "${health[@]}" 2>/dev/null && echo healthy || echo unhealthy; }
call() {
    curl -fsS --noproxy '*' -X "$1" "http://127.0.0.1:$port$2" -H "Authorization: Bearer $key" ${3:+--json "$3"}
}
field() { python3 -c 'import json, sys; print(json.load(sys.stdin)[sys.argv[1]])' "$1"; }
start() {
    "${run[@]}" "$container" -- "${main[@]}" >>"$scratch/log" 2>&1 &
    server=$!
    for _ in {1..60}; do call GET /readyz >/dev/null 2>&1 && break || sleep 1; done
}
install -d -m 755 "$scratch/tls"
openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1 \
    -keyout "$scratch/tls/key.pem" -out "$scratch/tls/cert.pem" 2>/dev/null
install -m 644 scripts/database_tls.py "$scratch/tls" && chmod 644 "$scratch"/tls/*.pem
database_tls() { "${run[@]}" -v "$scratch/tls:/mnt:ro" "$@" "$container" -- python /mnt/database_tls.py /mnt; }

check "runs as the user coerr" 10001 "$(inside id -u)"
check "can write to /data alone" /data "$(inside find / -path /proc -prune -o -path /sys -prune -o -path /dev -prune \
    -o -type d -writable -print 2>/dev/null)"
check "holds no build or test tool" "" "$(inside find /opt -name uv -o -name pytest -o -name ruff)"
check "holds the pilot's clients" "" "$(inside python -c 'import coerr.pilot.targets.aws, coerr.pilot.targets.kubernetes' 2>&1)"
check "distrusts an unknown database" distrusted "$(database_tls)"
check "trusts the system's roots for a database" trusted "$(database_tls -v "$scratch/tls/cert.pem:$trusted:ro")"
check "is unhealthy before it serves" unhealthy "$(healthy)"
start
check "is healthy once it serves" healthy "$(healthy)"
call PUT /fleets/default '{"budget": 4, "timezone": "Pacific/Auckland", "sites": [{"id": "a"}, {"id": "b"}]}' >/dev/null
check "decides" "{'a': 2, 'b': 2}" "$(call POST /decide '{"slot": "2026-03-02T09:00:00Z"}' | field rental)"
report='{"slot": "2026-03-02T09:00:00Z", "demand": {"a": 250, "b": 40}}'
check "observes" 2 "$(call POST /observe "$report" | field accepted)"
check "serves its metrics" 'coerr_spend_total{fleet="default"} 4.0' "$(call GET /metrics | grep ^coerr_spend_total)"
for page in / /docs; do check "serves $page" 1 "$(call GET "$page" | grep -ci '<!doctype html>')"; done
kill "$server" && wait "$server" || true
start
check "keeps its record over a restart" 2 "$(call GET /fleets/default/summary | field observations)"
echo "image: $(du -sm "$root" | cut -f1) MiB unpacked"
