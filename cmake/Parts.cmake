# CI builds everything twice more under sanitizers, and these headers would take half of that time.
if(BMS2MQTT_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
  file(CONFIGURE OUTPUT nothing.cpp CONTENT "")
  add_library(common_headers OBJECT ${PROJECT_BINARY_DIR}/nothing.cpp)
  target_link_libraries(common_headers PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
  target_precompile_headers(common_headers PRIVATE <algorithm> <chrono> <functional> <map> <optional> <set> <span>
                            <variant> <fmt/format.h> <fmt/ranges.h> <nlohmann/json.hpp>)
endif()

# Makes the sources of this folder a library that sees only the parts that it names.
function(add_part name)
  cmake_parse_arguments(PARSE_ARGV 1 part "" "" "PUBLIC;PRIVATE")
  file(GLOB sources CONFIGURE_DEPENDS *.cpp */*.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(bms2mqtt_${name} STATIC ${sources})
  target_include_directories(bms2mqtt_${name} PUBLIC ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
  target_link_libraries(bms2mqtt_${name} PUBLIC ${part_PUBLIC} PRIVATE ${part_PRIVATE})
  if(TARGET common_headers)
    target_precompile_headers(bms2mqtt_${name} REUSE_FROM common_headers)
  endif()
endfunction()
