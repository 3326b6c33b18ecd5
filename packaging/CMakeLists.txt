# What `cmake --install` puts under the prefix. Only the prefix /usr has its configuration in /etc.

set(documents ${CMAKE_INSTALL_DOCDIR})
set(shared ${CMAKE_INSTALL_DATADIR}/flexgsn)
install(TARGETS flexgsn flexgsn-sim)
install(FILES ../README.md ../CHANGELOG.md ../LICENSE DESTINATION ${documents})
install(DIRECTORY ../docs DESTINATION ${documents})
install(DIRECTORY ../config/examples ../bench/pktgen DESTINATION ${shared}
        FILES_MATCHING REGEX "\\.(toml|csv|lua|cfg)$" REGEX "\\.state$" EXCLUDE)
install(FILES prometheus/alerts.yml system/no-iommu.conf DESTINATION ${shared})
install(FILES system/completion.bash RENAME flexgsn
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES system/sysusers.conf RENAME flexgsn.conf DESTINATION lib/sysusers.d)
install(FILES system/tmpfiles.conf RENAME flexgsn.conf DESTINATION lib/tmpfiles.d)
install(FILES system/60-flexgsn.rules DESTINATION lib/udev/rules.d)

# The units hold the prefix, which `cmake --install --prefix` gives only then.
install(CODE "
  set(bindir \"${CMAKE_INSTALL_BINDIR}\")
  set(sysconfdir \"${CMAKE_INSTALL_SYSCONFDIR}\")
  include(\"${CMAKE_CURRENT_SOURCE_DIR}/system/install_units.cmake\")")

# A man page is its head, and then a page of the manual.
find_program(LOWDOWN lowdown REQUIRED)
foreach(entry flexgsn:1:commands flexgsn-sim:1:simulator flexgsn.toml:5:configuration)
  string(REPLACE ":" ";" entry ${entry})
  list(POP_FRONT entry name section page)
  set(sources ${CMAKE_CURRENT_SOURCE_DIR}/man/${name}.${section}.md ${PROJECT_SOURCE_DIR}/docs/${page}.md)
  add_custom_command(OUTPUT ${name}.${section} DEPENDS man/render ${sources} VERBATIM
    COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/man/render ${name} ${section} ${PROJECT_VERSION} ${sources})
  list(APPEND man_pages ${name}.${section})
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name}.${section}
          DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()
add_custom_target(man_pages ALL DEPENDS ${man_pages})
