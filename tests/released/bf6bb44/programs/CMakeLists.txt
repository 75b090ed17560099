# A user's project. BUNDLE is what `quietloop build --board c` wrote.
cmake_minimum_required(VERSION 3.13)
project(mine C)
add_subdirectory(${BUNDLE} bundle)

add_executable(blocks blocks.c)
target_link_libraries(blocks quietloop)

add_executable(core core.c)
target_link_libraries(core quietloop)

# For a bundle whose hardware.c has been replaced by the one here.
add_executable(node board.c ${BUNDLE}/ql_main.c)
target_link_libraries(node quietloop)
