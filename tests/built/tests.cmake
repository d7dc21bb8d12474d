# Linux executables in each of the ways to link one, for launcher/test_built.py.
set(built "${CMAKE_CURRENT_BINARY_DIR}/built")
foreach(part library loading faults)
    add_library(built_${part} OBJECT built/${part}.cpp)
    set_target_properties(built_${part} PROPERTIES POSITION_INDEPENDENT_CODE ON)
endforeach()

add_library(own SHARED $<TARGET_OBJECTS:built_library>)
add_library(plug_in MODULE $<TARGET_OBJECTS:built_library>)
target_link_options(plug_in PRIVATE -Wl,-Bsymbolic)
set_target_properties(own PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${built}/lib")
set_target_properties(plug_in PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${built}/bin" PREFIX "")

function(add_built part name)
    set(target ${part}_${name})
    add_executable(${target} $<TARGET_OBJECTS:built_${part}>)
    target_link_options(${target} PRIVATE ${ARGN})
    if(name MATCHES static)
        target_sources(${target} PRIVATE $<TARGET_OBJECTS:built_library>)
        target_link_options(${target} PRIVATE -fuse-ld=lld)  # The other warns of dlopen().
    else()
        target_link_libraries(${target} PRIVATE own)
    endif()
    set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${built}/bin"
        BUILD_RPATH_USE_ORIGIN ON LINKER_LANGUAGE CXX)
endfunction()

add_built(loading pie -pie)
add_built(loading fixed -no-pie)
add_built(loading static -static)
add_built(loading static_pie -static-pie)
# It lies where the image does as a rule.
add_built(loading high -no-pie -Wl,-Ttext-segment=0x1000000)
add_built(faults pie -pie)
add_built(faults static -static)
add_built(faults stripped -no-pie -s)
