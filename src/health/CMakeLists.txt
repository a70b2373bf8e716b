add_part(health PUBLIC bms2mqtt_model)
