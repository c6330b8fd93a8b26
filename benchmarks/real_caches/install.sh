#!/bin/sh
# Installs Debian's Varnish and nginx, but starts no system service, now or at the next boot.
# A server that is already installed is left as it is.
set -eu

packages=""
services=""
if ! command -v varnishd > /dev/null; then
    packages="varnish"
    services="varnish varnishncsa"
fi
if ! command -v nginx > /dev/null; then
    packages="$packages nginx-light"
    services="$services nginx"
fi
if [ -z "$packages" ]; then
    exit 0
fi

# Debian starts a new service unless this program forbids it. A machine that has its own policy keeps it.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
    trap 'rm -f "$policy"' EXIT
    trap 'exit 1' HUP INT TERM
    printf '#!/bin/sh\nexit 101\n' > "$policy"
    chmod +x "$policy"
fi

apt-get install -y -qq --no-install-recommends $packages

# The machine's own policy may have let a service start.
for service in $services; do
    service "$service" stop
    update-rc.d "$service" disable
done
