name: bms2mqtt
version: "@VERSION@"
slug: bms2mqtt
description: Reads home batteries over RS485, with every pack and cell
arch: ["@ARCH_LIST@"]
init: false
uart: true
services: ["mqtt:want"]
map: ["addon_config:rw"]
ingress: true
panel_icon: mdi:home-battery
panel_title: Battery
# This route answers only while the buses' thread does.
watchdog: http://[HOST]:8099/api/events

options:
  buses: []
  mqtt: {}
  homeassistant: {}

# Supervisor's type for a device would refuse a gateway, and an adapter that is unplugged just now.
schema:
  buses:
    - port: str?
      name: str?
      protocol: list(auto|@PROTOCOLS@)?
      baud: int?
      mode: list(auto|poll|listen)?
      packs: str?
      poll_interval: str?
      request_gap: str?
      timeout: str?
      offline_after: str?
      allow_control: bool?
      whole_stack: bool?
      chemistry: list(auto|lfp|nmc)?
  mqtt:
    url: str?
    username: str?
    password: password?
    base_topic: str?
    publish_interval: str?
    flat_topics: bool?
  homeassistant:
    discovery: bool?
    prefix: str?
    detail_interval: str?
  log_level: list(debug|info|warning)?
  config_file: str?
