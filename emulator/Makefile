# The C client and the ns-3 radio. The Makefile one folder up has the commands for users.
BUILD ?= ../build
WARNINGS := -Wall -Wextra -Wpedantic -Werror
C := $(CC) -std=c11 $(WARNINGS) -Wconversion -Wshadow -Ic $(CFLAGS)
CLIENT := c/pmd_client.c c/pmd_client.h
CLIENT_LIBS := -lzmq -lmsgpackc
SANITIZE := -g -fsanitize=address,undefined -fno-sanitize-recover=all
# Debian's pkg-config files for ns-3 are broken, so its libraries are named here.
NS3_LIBS := $(addprefix -lns3-,wifi energy propagation mobility network core)
# Those that say `using namespace ns3` come last.
NS3_SOURCES := $(addprefix ns3/,main.cc radio.cc tally.cc arrivals.cc wifi_link.cc air.cc)

.PHONY: c ns3 c-packages ns3-packages
c: $(BUILD)/example $(BUILD)/example-sanitized $(BUILD)/vectors-sanitized $(BUILD)/driver-sanitized
ns3: $(BUILD)/pmd-ns3

$(BUILD)/example: c/example.c $(CLIENT) | c-packages
	$(C) -O2 -o $@ $(filter %.c,$^) $(CLIENT_LIBS)
$(BUILD)/example-sanitized: c/example.c $(CLIENT) | c-packages
	$(C) $(SANITIZE) -o $@ $(filter %.c,$^) $(CLIENT_LIBS)
$(BUILD)/%-sanitized: ../tests/pairing/%.c $(CLIENT) | c-packages
	$(C) $(SANITIZE) -o $@ $(filter %.c,$^) $(CLIENT_LIBS)

$(BUILD)/pmd-ns3: $(BUILD)/ns3.o $(BUILD)/pmd_client.o
	$(CXX) -o $@ $^ $(NS3_LIBS) $(CLIENT_LIBS)
$(BUILD)/pmd_client.o: $(CLIENT) | ns3-packages
	$(C) -O2 -c -o $@ $<
# One translation unit, since ns-3's headers take most of the time.
$(BUILD)/ns3.o: $(NS3_SOURCES) $(wildcard ns3/*.h) c/pmd_client.h | ns3-packages
	$(CXX) -std=c++17 $(WARNINGS) -Ic $(CXXFLAGS) -c -o $@ $(addprefix -include ,$(NS3_SOURCES)) -x c++ /dev/null

c-packages: HEADERS := zmq.h msgpack.h
c-packages: PACKAGES := gcc libzmq3-dev libmsgpack-dev
c-packages: PREPROCESS := $(CC) -x c
ns3-packages: HEADERS := zmq.h msgpack.h ns3/wifi-mpdu.h
ns3-packages: PACKAGES := g++ libzmq3-dev libmsgpack-dev libns3-dev
ns3-packages: PREPROCESS := $(CXX) -std=c++17 -x c++
c-packages ns3-packages:
	@mkdir -p $(BUILD)
	@$(PREPROCESS) -E $(addprefix -include ,$(HEADERS)) /dev/null >/dev/null 2>&1 || \
		{ echo "error: packages are missing; on Debian 12: sudo apt-get install $(PACKAGES)" >&2; exit 1; }
