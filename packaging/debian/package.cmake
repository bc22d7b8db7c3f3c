# One .deb with the command, the library and its headers.

set(here ${CMAKE_CURRENT_LIST_DIR})
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Furrow project" CACHE STRING "The .deb's Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "NVMe Zoned Namespace SSD in software")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "\
Furrow is a zoned drive for testing file systems, databases and firmware. It
has the Zone Random Write Area, zone recommendations and fault injection, keeps
its data in an image file, and serves it over NVMe/TCP.

This package has the furrow command, the library with its C and C++ headers,
and a systemd service that is not enabled.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION devel)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS nvme-cli)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${here}/conffiles ${here}/triggers ${here}/postinst
                                       ${here}/prerm ${here}/postrm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_PRE_BUILD_SCRIPTS ${here}/stage.cmake)
include(CPack)
