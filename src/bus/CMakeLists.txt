add_part(bus PUBLIC bms2mqtt_port bms2mqtt_protocols)
