# CPack runs this on the installed files, to add what only the .deb has and to suit Debian's layout.

set(here ${CMAKE_CURRENT_LIST_DIR})
set(root ${CPACK_TEMPORARY_DIRECTORY})
set(share ${root}/usr/share)

function(furrow_stage source destination)
  configure_file(${here}/${source} ${root}/${destination} COPYONLY NO_SOURCE_PERMISSIONS)
endfunction()

furrow_stage(furrow.service lib/systemd/system/furrow.service)
furrow_stage(furrow.default etc/default/furrow)
furrow_stage(lintian-overrides usr/share/lintian/overrides/furrow)
file(RENAME ${share}/zsh/site-functions ${share}/zsh/vendor-completions)
execute_process(COMMAND gzip -9n ${share}/man/man1/furrow.1 COMMAND_ERROR_IS_FATAL ANY)
# The package must not depend on the umask of whoever built it.
execute_process(COMMAND chmod -R u=rwX,go=rX ${root} COMMAND_ERROR_IS_FATAL ANY)
