# make -C firmware_config/nrf51 [CONFIG=file] [OUT=folder] [DEVCHECK=command]
CONFIG ?= ../piavita.toml
OUT ?= ../../build/nrf51
DEVCHECK ?= $(or $(wildcard ../../.venv/bin/devcheck),devcheck)
FLAGS := -std=c99 -Os -g -flto -mthumb -mcpu=cortex-m0 -ffreestanding -nostdlib -ffunction-sections \
	-fdata-sections -Wl,--gc-sections -Wall -Wextra -Werror -pedantic

# Always rebuilt: it takes a moment, and an image from another CONFIG must never be left standing.
.PHONY: firmware
firmware:
	$(DEVCHECK) generate "$(CONFIG)" --out "$(OUT)"
	arm-none-eabi-gcc $(FLAGS) -I.. -I"$(OUT)" -T nrf51.ld main.c ../devcheck.c "$(OUT)/devcheck_config.c" \
		-lgcc -o "$(OUT)/firmware.elf"
	arm-none-eabi-objcopy -O ihex "$(OUT)/firmware.elf" "$(OUT)/firmware.hex"
