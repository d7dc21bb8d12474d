# `cmake --install` and the Debian package. The layout under lib/weft mirrors the checkout's, so the
# launcher finds its parts relative to itself, wherever the prefix is.
install(PROGRAMS weft DESTINATION bin)
install(FILES VERSION DESTINATION lib/weft)
install(FILES kernel/policies/list.inc DESTINATION lib/weft/kernel/policies)
install(DIRECTORY tools/weft DESTINATION lib/weft/tools PATTERN __pycache__ EXCLUDE)
# Python cannot keep its bytecode in a read-only prefix, and would compile the launcher at each start.
install(CODE [[execute_process(COMMAND python3 -I -m compileall -q -f --invalidation-mode checked-hash
    -d weft "$ENV{DESTDIR}${CMAKE_INSTALL_PREFIX}/lib/weft/tools/weft")]])
install(DIRECTORY "${sdk}" DESTINATION lib/weft PATTERN include EXCLUDE PATTERN bench EXCLUDE)
install(DIRECTORY lib/include bench DESTINATION lib/weft/sdk)
install(DIRECTORY docs DESTINATION share/doc/weft)
install(FILES README.md LICENSE DESTINATION share/doc/weft)

include(CMakePackageConfigHelpers)
write_basic_package_version_file(WeftConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES cmake/WeftConfig.cmake cmake/WeftFunctions.cmake cmake/native.flags
    "${PROJECT_BINARY_DIR}/WeftConfigVersion.cmake" DESTINATION lib/cmake/Weft)

execute_process(COMMAND ${weft_python} -m weft.packages OUTPUT_VARIABLE CPACK_DEBIAN_PACKAGE_DEPENDS
    OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME weft)
set(CPACK_PACKAGE_CONTACT "The Weft project")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_ARCHITECTURE amd64)
include(CPack)
