# Runs at install time. `bindir` and `sysconfdir` may be relative to the prefix.

cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX NORMALIZE OUTPUT_VARIABLE prefix)
if(NOT prefix MATCHES "^[-A-Za-z0-9_./+]*$")
  message(FATAL_ERROR "A systemd unit cannot name the prefix \"${prefix}\"; "
                      "choose one of letters, digits and - _ . / +")
endif()
if(prefix MATCHES "^/usr/?$" AND sysconfdir STREQUAL "etc")
  set(sysconfdir /etc)
endif()
cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY ${prefix})
cmake_path(ABSOLUTE_PATH sysconfdir BASE_DIRECTORY ${prefix})
file(INSTALL DESTINATION ${sysconfdir}/flexgsn TYPE DIRECTORY FILES "")

function(install_unit unit name)
  set(path ${prefix}/lib/systemd/system/${unit})
  message(STATUS "Installing: $ENV{DESTDIR}${path}")
  configure_file(${CMAKE_CURRENT_FUNCTION_LIST_DIR}/flexgsn.service.in $ENV{DESTDIR}${path}
                 @ONLY NO_SOURCE_PERMISSIONS)
  set(CMAKE_INSTALL_MANIFEST_FILES ${CMAKE_INSTALL_MANIFEST_FILES} ${path} PARENT_SCOPE)
endfunction()
install_unit(flexgsn.service flexgsn)
install_unit(flexgsn@.service %i)
