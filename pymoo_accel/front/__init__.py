"""What turns anchored starts into a front: the archive, the selection and the anchors."""
