# bms2mqtt. Only `buses` with a `port` is required; a value behind # is the default.
# Check this file with `sudo bms2mqtt check`, and apply it with `sudo systemctl restart bms2mqtt`.

mqtt:
  url: mqtt://localhost:1883     # mqtts:// for TLS
  # username: solar
  # password_file: /etc/bms2mqtt/password
  # base_topic: bms2mqtt         # each bridge on a broker needs its own
  # publish_interval: 10s        # 0: every reading. Alarms and FETs are published at once
  # flat_topics: false           # also publish each value on a topic of its own

# homeassistant:
#   discovery: true
#   prefix: homeassistant

state_dir: /var/lib/bms2mqtt
# save_interval: 60s             # the energy counters move this often

buses:
  # `bms2mqtt scan` lists the adapters, and with --port prints these lines for you.
  - port: /dev/serial/by-id/PUT-YOUR-ADAPTER-HERE   # or tcp://HOST:PORT for a gateway
    # name: battery              # part of the topics and of Home Assistant's ids
    # protocol: auto             # pylon, foxess-lv, foxess-hv, slpo, v82, seplos, seplos-v3, pace
    # poll_interval: 2s
    # allow_control: false       # true lets MQTT commands write to the packs

    # These are found if you leave them out:
    # baud: 19200
    # mode: poll                 # listen: never transmit; decode another master's traffic
    # packs: [0, 1, {address: 2, name: Top shelf}]
