add_part(capture PUBLIC bms2mqtt_port PRIVATE bms2mqtt_protocols)
