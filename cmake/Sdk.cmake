# Builds the folder `sdk`: all that the launcher needs to make an image.
set(sdk "${PROJECT_BINARY_DIR}/sdk")
set(weft_python ${CMAKE_COMMAND} -E env "PYTHONPATH=${PROJECT_SOURCE_DIR}/tools" python3 -B)
set(prelink ${weft_python} -m weft.prelink "${sdk}")
set(prelink_sources tools/weft/prelink.py tools/weft/link.py tools/weft/hooks.py)

configure_file(boot/image.ld "${sdk}/image.ld" COPYONLY)
configure_file(cmake/native.flags "${sdk}/native.flags" COPYONLY)
configure_file(cmake/hooks.flags "${sdk}/hooks.flags" COPYONLY)
configure_file(lib/hooks/include/bits/shared_ptr_atomic.h "${sdk}/hooked/bits/shared_ptr_atomic.h" COPYONLY)
configure_file(iso/direct.cfg "${sdk}/direct.cfg" COPYONLY)
configure_file(iso/menu.cfg "${sdk}/menu.cfg" COPYONLY)
file(CONFIGURE OUTPUT "${sdk}/compiler" CONTENT "${CMAKE_CXX_COMPILER}")
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/lib/include" "${sdk}/include" SYMBOLIC)
file(CREATE_LINK "${PROJECT_SOURCE_DIR}/bench" "${sdk}/bench" SYMBOLIC)
file(MAKE_DIRECTORY "${sdk}/apps/hooked")

find_file(linux_calls asm/unistd_64.h PATH_SUFFIXES x86_64-linux-gnu REQUIRED)
file(STRINGS "${linux_calls}" call_names REGEX "^#define __NR_")
list(TRANSFORM call_names REPLACE "#define __NR_([a-z0-9_]+) ([0-9]+)" "{\\2, \"\\1\"},")
list(JOIN call_names "\n" call_names)
file(CONFIGURE OUTPUT generated/linux_call_names.inc CONTENT "${call_names}\n")
find_file(grub_font grub/ascii.h PATHS /usr/share REQUIRED)
configure_file("${grub_font}" generated/grub/ascii.h COPYONLY)

file(STRINGS cmake/native.flags native_flags)
# The kernel computes without vector registers, so that they keep the application's values.
set(kernel_flags ${native_flags} -ffreestanding -mno-sse -mno-mmx -mno-red-zone -fno-threadsafe-statics)

add_library(kernel_strings OBJECT lib/freestanding/string.cpp)
target_compile_options(kernel_strings PRIVATE ${kernel_flags})

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS
    boot/*.cpp boot/*.S arch/*.cpp arch/*.S kernel/*.cpp lib/base/*.cpp)

function(add_kernel name)
    add_library(${name}_objects OBJECT EXCLUDE_FROM_ALL ${kernel_sources})
    target_compile_options(${name}_objects PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:${kernel_flags};${ARGN}>")
    target_compile_definitions(${name}_objects PRIVATE WEFT_VERSION="${PROJECT_VERSION}")
    target_include_directories(${name}_objects SYSTEM PRIVATE "${PROJECT_BINARY_DIR}/generated")
    set(objects $<TARGET_OBJECTS:${name}_objects> $<TARGET_OBJECTS:kernel_strings>)
    add_custom_command(OUTPUT "${sdk}/${name}.weftkernel"
        COMMAND ${prelink} "${sdk}/${name}.weftkernel" ${objects}
        DEPENDS ${name}_objects kernel_strings ${objects} ${prelink_sources} COMMAND_EXPAND_LISTS VERBATIM)
    add_custom_target(${name}_kernel ALL DEPENDS "${sdk}/${name}.weftkernel")
endfunction()

add_kernel(fast -flto)
add_kernel(checked -fsanitize=undefined -fsanitize-minimal-runtime
    -fno-sanitize=pointer-overflow,function,vptr,object-size)
target_compile_definitions(checked_objects PRIVATE WEFT_CHECKED)
set_target_properties(checked_objects PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

file(GLOB runtime_sources CONFIGURE_DEPENDS lib/runtime/*.cpp)
add_library(runtime STATIC ${runtime_sources} $<TARGET_OBJECTS:kernel_strings>)
target_compile_options(runtime PRIVATE ${native_flags})
set_target_properties(runtime PROPERTIES ARCHIVE_OUTPUT_DIRECTORY "${sdk}")

add_library(shortcuts STATIC lib/shortcuts/mutex.cpp)
set_target_properties(shortcuts PROPERTIES ARCHIVE_OUTPUT_DIRECTORY "${sdk}")

function(add_hooks name)
    file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
    add_library(${name} STATIC ${sources})
    target_compile_options(${name} PRIVATE ${native_flags} -mcx16 -mno-red-zone)
    set_target_properties(${name} PROPERTIES ARCHIVE_OUTPUT_DIRECTORY "${sdk}")
endfunction()

add_hooks(hooks lib/hooks/*.cpp lib/hooks/posix/*.cpp)
add_hooks(undefined_options lib/hooks/undefined/*.cpp)
add_hooks(native_hooks lib/hooks/*.cpp)
target_compile_definitions(native_hooks PRIVATE WEFT_NATIVE)
set_target_properties(native_hooks PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

function(add_app target file sources)
    add_library(${target} OBJECT ${sources})
    target_compile_options(${target} PRIVATE ${native_flags} ${ARGN})
    add_custom_command(OUTPUT "${file}"
        COMMAND ${prelink} "${file}" $<TARGET_OBJECTS:${target}>
        DEPENDS ${target} $<TARGET_OBJECTS:${target}> runtime native_hooks ${prelink_sources}
        COMMAND_EXPAND_LISTS VERBATIM)
endfunction()

# Each folder of apps/ that has a main.cpp is an app. Seeded runs take a second build of it, with hooks.
file(READ cmake/hooks.flags hook_flags)
string(REPLACE "\n" " " hook_flags "SHELL:${hook_flags}")
file(GLOB app_mains CONFIGURE_DEPENDS apps/*/main.cpp)
foreach(main IN LISTS app_mains)
    cmake_path(GET main PARENT_PATH folder)
    cmake_path(GET folder FILENAME app)
    file(GLOB sources CONFIGURE_DEPENDS "${folder}/*.cpp")
    add_app(app_${app} "${sdk}/apps/${app}.weftapp" "${sources}")
    add_app(hooked_${app} "${sdk}/apps/hooked/${app}.weftapp" "${sources}" "${hook_flags}")
    set_target_properties(hooked_${app} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
    list(APPEND app_files "${sdk}/apps/${app}.weftapp")
    list(APPEND hooked_files "${sdk}/apps/hooked/${app}.weftapp")
    string(APPEND app_names "${app}\n")
endforeach()
file(CONFIGURE OUTPUT "${sdk}/apps/list" CONTENT "${app_names}")

# The lock lab once more, for `weft locks HEADER` to link with a user's locks as a POSIX program.
foreach(header common/listed common/lock_catalogue common/support lock_lab/entrant lock_lab/histogram lock_lab/trial)
    configure_file(apps/${header}.hpp "${sdk}/lab/apps/${header}.hpp" COPYONLY)
endforeach()
add_library(lock_lab STATIC apps/lock_lab/posix/runtime.cpp $<FILTER:$<TARGET_OBJECTS:app_lock_lab>,INCLUDE,/main[.]cpp[.]o$>)
set_target_properties(lock_lab PROPERTIES ARCHIVE_OUTPUT_DIRECTORY "${sdk}/lab")

add_custom_target(sdk ALL DEPENDS ${app_files})
add_dependencies(sdk fast_kernel runtime shortcuts hooks native_hooks undefined_options lock_lab)
add_custom_target(hooked_apps ALL DEPENDS ${hooked_files})
