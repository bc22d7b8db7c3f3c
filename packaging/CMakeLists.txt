# What `cmake --install` and CPack deliver. Nothing here holds the prefix, so it can be moved.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

install(TARGETS libfurrow EXPORT furrow INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/furrow TYPE INCLUDE)

# The library's own dependencies are private, so its one target is the whole package.
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/furrow)
install(EXPORT furrow NAMESPACE furrow:: FILE furrow-targets.cmake DESTINATION ${package_folder})
write_basic_package_version_file(furrow-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES furrow-config.cmake ${CMAKE_CURRENT_BINARY_DIR}/furrow-config-version.cmake
        DESTINATION ${package_folder})

cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_INCLUDEDIR
           BASE_DIRECTORY ${CMAKE_INSTALL_FULL_LIBDIR} OUTPUT_VARIABLE includes_from_libraries)
configure_file(furrow.pc.in furrow.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/furrow.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# All that must be built before installing, which leaves out the tests.
add_custom_target(furrow_installable)
add_dependencies(furrow_installable libfurrow)

if(NOT FURROW_CLI)
  return()
endif()

install(TARGETS furrow)
add_dependencies(furrow_installable furrow)

set(data ${CMAKE_INSTALL_DATADIR})
set(scripts ${PROJECT_SOURCE_DIR}/src/cli/framework/completion)
install(FILES ${scripts}/bash.sh DESTINATION ${data}/bash-completion/completions RENAME furrow)
install(FILES ${scripts}/zsh.zsh DESTINATION ${data}/zsh/site-functions RENAME _furrow)
install(FILES ${scripts}/fish.fish DESTINATION ${data}/fish/vendor_completions.d RENAME furrow.fish)
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CONTRIBUTING.md TYPE DOC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs ${PROJECT_SOURCE_DIR}/examples TYPE DOC)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/profiles/measured DESTINATION ${CMAKE_INSTALL_DOCDIR}/profiles)

# The docs link to the headers as they lie in a checkout.
cmake_path(RELATIVE_PATH CMAKE_INSTALL_FULL_INCLUDEDIR
           BASE_DIRECTORY ${CMAKE_INSTALL_FULL_DOCDIR}/include OUTPUT_VARIABLE includes_from_docs)
file(MAKE_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/include)
file(CREATE_LINK ${includes_from_docs}/furrow ${CMAKE_CURRENT_BINARY_DIR}/include/furrow SYMBOLIC)
install(DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/include TYPE DOC)

# The command writes its own manual page, so it has to run here.
if(NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR)
  add_custom_command(OUTPUT furrow.1 COMMAND furrow manual > furrow.1 DEPENDS furrow)
  add_custom_target(furrow_manual ALL DEPENDS furrow.1)
  add_dependencies(furrow_installable furrow_manual)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/furrow.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()

if(PROJECT_IS_TOP_LEVEL)
  include(debian/package.cmake)
endif()
