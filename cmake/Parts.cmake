# Makes the sources of this folder a library that sees only the parts that it names.
function(add_part name)
  cmake_parse_arguments(PARSE_ARGV 1 part "" "" "PUBLIC;PRIVATE")
  file(GLOB sources CONFIGURE_DEPENDS *.cpp */*.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(bms2mqtt_${name} STATIC ${sources})
  target_include_directories(bms2mqtt_${name} PUBLIC ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
  target_link_libraries(bms2mqtt_${name} PUBLIC ${part_PUBLIC} PRIVATE ${part_PRIVATE})
endfunction()
