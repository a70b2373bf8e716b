configuration:
  buses:
    name: Buses
    description: One for each adapter or gateway. With none, the only adapter that is plugged in is used.
    fields:
      port:
        name: Port
        description: A name in /dev/serial/by-id, as the log lists them, or tcp://HOST:PORT for a gateway.
      name:
        name: Name
        description: Part of the entities' ids, so a new name makes new devices. The default is battery.
      protocol:
        name: Protocol
        description: Found by itself if left out.
      baud:
        name: Baud rate
        description: Found by itself if left out.
      mode:
        name: Mode
        description: With listen, nothing is ever sent. Choose that if an inverter uses the same wires.
      packs:
        name: Packs
        description: Their addresses, such as 0, 1, 2. Found by themselves if left out.
      poll_interval:
        name: Poll interval
        description: From the start of one round to the next. The default is 2s.
      request_gap:
        name: Request gap
        description: The silence between a reply and the next request, such as 200ms. The default suits the protocol.
      timeout:
        name: Timeout
        description: For a reply to begin. The default is 1s.
      offline_after:
        name: Offline after
        description: How long a pack may give no reading. The default is 30s, or three rounds if they take longer.
      allow_control:
        name: Allow control
        description: Lets Home Assistant write to the packs. A switch can then cut the battery off.
      whole_stack:
        name: Read the whole stack at once
        description: Faster on Pylon and PACE. Newer packs ignore it, and one owner's master tripped under such requests.
      chemistry:
        name: Chemistry
        description: For judging the cells' health. The default is lfp, unless the cells show otherwise.
  mqtt:
    name: MQTT
    description: With nothing here, the Mosquitto add-on is used.
    fields:
      url:
        name: Another broker
        description: mqtt://HOST:PORT, mqtts://HOST:PORT for TLS, or none.
      username:
        name: User name
        description: For that broker.
      password:
        name: Password
        description: For that user.
      base_topic:
        name: Base topic
        description: Each bridge on a broker needs its own. It is part of the entities' ids. The default is bms2mqtt.
      publish_interval:
        name: Publish interval
        description: The default is 10s. Alarms and switches are always sent at once.
      flat_topics:
        name: A topic for each value
        description: For scripts. Home Assistant does not need it.
  homeassistant:
    name: Home Assistant
    description: How the packs become devices.
    fields:
      discovery:
        name: Discovery
        description: On by default. Without it, no device appears.
      prefix:
        name: Discovery prefix
        description: As in the MQTT integration. The default is homeassistant.
      detail_interval:
        name: Detail interval
        description: How often single cells and other slow values are sent. The default of 2min keeps the recorder small.
  log_level:
    name: Log level
    description: With debug, the log shows every frame.
  config_file:
    name: Configuration file
    description: The name of a full configuration in this add-on's folder under addon_configs. It replaces the options above.
