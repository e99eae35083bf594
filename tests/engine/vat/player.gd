# Saves each frame as the shader draws it, and as the plain meshes look.
extends SceneTree


func _init():
	yield(self, "idle_frame")
	var material = ShaderMaterial.new()
	material.shader = load("res://drop_godot3.shader")
	material.set_shader_param("autoplay", false)
	for name in ["lookup", "pos", "pos2", "rot"]:
		material.set_shader_param(name, load("res://drop_%s.png" % name))
	var like = ShaderMaterial.new()
	like.shader = Shader.new()
	like.shader.code = "shader_type spatial; void fragment() { ALBEDO = vec3(0.8); ROUGHNESS = 0.3; }"
	var scenes = {"vat": _added("mesh", material), "plain": _added("frames", like)}

	var camera = Camera.new()
	root.add_child(camera)
	camera.fov = 40
	camera.look_at_from_position(Vector3(4, 2, 3), Vector3.ZERO, Vector3.UP)
	camera.add_child(DirectionalLight.new())
	for frame in 6:
		material.set_shader_param("frame", float(frame))
		# By hand, since Godot resamples the clip's steps into ramps. Frame 2 has no mesh.
		var shown = "Wrap_%d" % [1, 2, 0, 3, 4, 5][frame]
		for child in scenes.plain.get_children():
			if child is MeshInstance:
				child.transform = Transform()
				child.visible = child.name == shown
		for kind in scenes:
			for other in scenes:
				scenes[other].visible = other == kind
			yield(VisualServer, "frame_post_draw")
			yield(VisualServer, "frame_post_draw")
			root.get_texture().get_data().save_png("res://%s_%d.png" % [kind, frame])
	quit()


func _added(name, material):
	var scene = load("res://drop_%s.glb" % name).instance()
	root.add_child(scene)
	for child in scene.get_children():
		if child is MeshInstance:
			child.material_override = material
	return scene
