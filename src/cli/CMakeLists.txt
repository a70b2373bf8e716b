add_part(cli PUBLIC bms2mqtt_daemon bms2mqtt_simulate PRIVATE yaml-cpp::yaml-cpp)

add_executable(bms2mqtt main.cpp)
target_link_libraries(bms2mqtt PRIVATE bms2mqtt_cli CLI11::CLI11)
