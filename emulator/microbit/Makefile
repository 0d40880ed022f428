# make LIBRARY=DIR              DIR is from: pmd library --profile cc2420-within-slot --output DIR
# make LIBRARY=DIR POLICY=DIR   with the policy from `pmd export`, and no host
# This runs it, and names the device for `pmd serial`:
#   qemu-system-arm -machine microbit -display none -serial pty -kernel ../../build/microbit.elf
OUTPUT ?= ../../build/microbit.elf
FLAGS := -std=c99 -Os -mcpu=cortex-m0 -mthumb -ffreestanding -nostdlib -T board.ld \
	-Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror
DECIDER := $(if $(POLICY),-DPOLICY -I$(POLICY) $(POLICY)/pmd_policy.c,$(LIBRARY)/src/pmd_serial.c)

# DEFINES takes the macros that main.c lists, as in: DEFINES=-DLOCK_STEP_US=100000
.PHONY: firmware
firmware:
	$(if $(LIBRARY),,$(error give LIBRARY=DIR, the folder that `pmd library` wrote))
	@mkdir -p $(dir $(OUTPUT))
	arm-none-eabi-gcc $(FLAGS) $(DEFINES) -I$(LIBRARY)/src $(DECIDER) \
		board.c main.c radio.c -lgcc -o $(OUTPUT)
