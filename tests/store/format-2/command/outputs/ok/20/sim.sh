
echo $2 >> "$CALLS"
if [ $2 = 3 ]; then echo mesh tangled >&2; exit 1; fi
if [ -n "$DRIVER" ] && [ $2 = 12 ]; then sleep 6; fi
if [ -n "$DRIVER" ] && [ $2 = 22 ]; then sleep 2; kill -9 $DRIVER; sleep 60; fi
echo $1
