add_part(health PUBLIC bms2mqtt_model PRIVATE bms2mqtt_support nlohmann_json::nlohmann_json)
