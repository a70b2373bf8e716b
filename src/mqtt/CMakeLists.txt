add_part(mqtt PUBLIC bms2mqtt_support PRIVATE PahoMqttCpp::paho-mqttpp3 Threads::Threads)
