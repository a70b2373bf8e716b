FROM ghcr.io/home-assistant/base-debian:@RELEASE@

LABEL io.hass.version="@VERSION@" io.hass.type="app" io.hass.arch="@ARCH_LABEL@"

COPY packages /tmp/packages
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      ca-certificates curl jq tzdata /tmp/packages/*_"$(dpkg --print-architecture)".deb \
 && rm -rf /tmp/packages /var/lib/apt/lists/*
COPY entry /usr/lib/bms2mqtt-add-on

# In place of the base's s6, which would hide Supervisor's token. Through bash, since a copy over Samba loses file modes.
ENTRYPOINT ["/bin/bash", "/usr/lib/bms2mqtt-add-on/start"]
CMD []
