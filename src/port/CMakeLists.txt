add_part(port PUBLIC bms2mqtt_support PRIVATE Boost::headers Threads::Threads)
