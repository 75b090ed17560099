// For desktop.yaml. ESPHome's servers listen on every interface, and have no option against that.
// This takes the place of the system's bind, so that only this computer can reach them.
#include <dlfcn.h>
#include <netinet/in.h>
#include <sys/socket.h>

extern "C" int bind(int socket, const sockaddr *address, socklen_t size)
{
    const auto system_bind = reinterpret_cast<decltype(&bind)>(dlsym(RTLD_NEXT, "bind"));
    if (address->sa_family == AF_INET) {
        sockaddr_in local = *reinterpret_cast<const sockaddr_in *>(address);
        local.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
        return system_bind(socket, reinterpret_cast<const sockaddr *>(&local), size);
    }
    if (address->sa_family == AF_INET6) {
        sockaddr_in6 local = *reinterpret_cast<const sockaddr_in6 *>(address);
        local.sin6_addr = in6addr_loopback;
        return system_bind(socket, reinterpret_cast<const sockaddr *>(&local), size);
    }
    return system_bind(socket, address, size);
}
